"""The convolution by library FFTs: the check on the compiled one, and its stand-in."""

import numpy as np

from rytov._typing import Array
from rytov.green.convolution.table import Table
from rytov.threads import thread_count


class ScipyProduct:
    """Products in one precision, a right-hand side at a time."""

    def __init__(self, table: Table, target_index: Array, source_index: Array, dtype: np.dtype):
        self._table = table
        self._sides = ((source_index, table.source_shape), (target_index, table.target_shape))
        self._spectrum = [table.spectrum(c).astype(dtype) for c in range(len(table.components))]
        self._terms = [(term, table.term_spectrum(term, dtype)) for term in table.terms]

    def __call__(self, x: Array, out: Array, transpose: bool, accumulate: bool) -> None:
        from scipy import fft

        (index_in, shape_in), (index_out, shape_out) = self._sides[:: -1 if transpose else 1]
        fields, workers = self._table.fields, thread_count()
        # The transform matrices are symmetric, so a transpose only swaps their order.
        there, back = (fft.ifft, fft.fft) if transpose else (fft.fft, fft.ifft)
        norm = "forward" if transpose else "backward"
        unscaled = "backward" if transpose else "forward"
        if not accumulate:
            out[...] = 0
        for column in range(x.shape[1]):
            grid = np.zeros((fields, *shape_in), x.dtype)
            grid[:, *index_in.T] = x[:, column].reshape(-1, fields).T
            for axis, length in enumerate(self._table.lengths, start=1):
                grid = there(grid, length, axis, norm, workers=workers)
            result = np.zeros_like(grid)
            for row, entry, component, sign in self._table.entries:
                to, start = (entry, row) if transpose else (row, entry)
                add = np.add if sign > 0 else np.subtract
                add(result[to], self._spectrum[component] * grid[start], out=result[to])
            for term, spectrum in self._terms:
                along_z = np.arange(grid.shape[3]) * (-1 if term.is_image else 1)
                for row, entry, sign in term.entries:
                    if transpose:
                        result[entry] += sign * (spectrum * grid[row])[..., along_z]
                    else:
                        result[row] += sign * spectrum * grid[entry][..., along_z]
            for axis in (3, 2, 1):
                result = back(result, None, axis, unscaled, overwrite_x=True, workers=workers)
                result = result[(slice(None),) * axis + (slice(shape_out[axis - 1]),)]
            out[:, column] += result[:, *index_out.T].T.ravel()


def scipy_bytes(lengths: tuple[int, ...], fields: int) -> tuple[int, int]:
    """Of the single-precision spectrum, and of the grids of one column."""
    grid = 8 * int(np.prod(lengths))
    return grid * (3 + fields), grid * 3 * fields
