"""Large linear systems, on the host."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from jaxod._numerics.ragged import Floats

_SMALL = 48


def solve_large(matrix: Floats, right: Floats) -> Floats:
    return np.asarray(_on_whole_stack(len(matrix), lambda: np.linalg.solve(matrix, right)), float)


def log_determinant_large(matrix: Floats) -> float:
    return float(_on_whole_stack(len(matrix), lambda: np.linalg.slogdet(matrix).logabsdet))


def _on_whole_stack(unknowns: int, call: Callable[[], Any]) -> Any:
    """On a new thread, unless the system is small.

    OpenBLAS needs megabytes of stack from about a hundred unknowns. Starting Java, as users of Orekit do, leaves the
    main thread one megabyte, and the process would die without a word.
    """
    if unknowns <= _SMALL:
        return call()
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(call).result()
