"""The root of a positive matrix of low rank."""

import numpy as np
from scipy.linalg import lapack

from rytov._typing import Array

_ROWS_AT_ONCE = 512


def pivoted_root(matrix: Array, negligible: float) -> Array:
    """F (rank, n), where F^T conj(F) is `matrix` but for `negligible` pivots. It overwrites."""
    factorise = lapack.zpstrf if np.iscomplexobj(matrix) else lapack.dpstrf
    factor, order, rank, _ = factorise(matrix.T, negligible, overwrite_a=True)
    found = np.zeros((rank, len(order)), matrix.dtype)
    for start in range(0, rank, _ROWS_AT_ONCE):
        rows = slice(start, min(start + _ROWS_AT_ONCE, rank))
        found[rows, order - 1] = np.triu(factor[rows], start)
    return found
