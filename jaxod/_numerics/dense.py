"""Large linear systems, on the host."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from jaxod._numerics.ragged import Floats


def solve_large(matrix: Floats, right: Floats) -> Floats:
    """`numpy.linalg.solve`, on a new thread and so on a whole stack.

    OpenBLAS needs megabytes of stack from about a hundred unknowns. Starting Java, as users of Orekit do, leaves the
    main thread one megabyte, and the process would die without a word.
    """
    with ThreadPoolExecutor(1) as thread:
        return np.asarray(thread.submit(lambda: np.linalg.solve(matrix, right)).result(), float)
