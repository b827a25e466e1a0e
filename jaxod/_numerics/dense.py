"""Large linear systems, on the host."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from jaxod._numerics.ragged import Floats


def solve_large(matrix: Floats, right: Floats) -> Floats:
    return np.asarray(_on_whole_stack(lambda: np.linalg.solve(matrix, right)), float)


def log_determinant_large(matrix: Floats) -> float:
    return float(_on_whole_stack(lambda: np.linalg.slogdet(matrix).logabsdet))


def _on_whole_stack(call: Callable[[], Any]) -> Any:
    """On a new thread.

    OpenBLAS needs megabytes of stack from about a hundred unknowns. Starting Java, as users of Orekit do, leaves the
    main thread one megabyte, and the process would die without a word.
    """
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(call).result()
