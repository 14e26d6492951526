"""A matrix with one small block for each cell."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rytov._typing import Array
from rytov.linalg import backend
from rytov.threads import thread_count

_NUMBERS_PER_THREAD = 16_000  # fewer are not worth waking a thread for
_FAINTEST = 1e-6  # of the largest entry


class BlockDiagonal:
    """Blocks of size d = 3 or 6 acting on vectors (cells * d, R).

    Args:
        scalar: (cells,) the multiple of the identity in each cell.
        rows: (c,) the cells that have a full matrix instead.
        matrices: (c, d, d).
    """

    def __init__(self, scalar: Array, rows: Array, matrices: Array):
        self._scalar, self._rows, self._matrices = scalar, rows, matrices
        self._compiled: dict[np.dtype, Any] = {}

    @classmethod
    def joined(cls, parts: Sequence["BlockDiagonal"]) -> "BlockDiagonal":
        """The `parts` one after another along the diagonal."""
        starts = np.cumsum([0, *(len(part._scalar) for part in parts[:-1])])
        return cls(
            np.concatenate([part._scalar for part in parts]),
            np.concatenate([part._rows + start for part, start in zip(parts, starts, strict=True)]),
            np.concatenate([part._matrices for part in parts]),
        )

    @cached_property
    def is_symmetric(self) -> bool:
        """As far as single precision can tell."""
        asymmetry = np.abs(self._matrices - self._matrices.swapaxes(1, 2)).max(axis=(1, 2))
        return bool((asymmetry <= 1e-9 * self._largest_entries + 1e-15).all())

    @cached_property
    def invertible(self) -> "BlockDiagonal":
        """This matrix with a trace of the identity added to its singular blocks.

        An iteration that takes its inner products with W is blind to the null space of W, where
        the residual could otherwise grow without bound.
        """
        size, largest = self._matrices.shape[-1], self._largest_entries
        sizes = np.abs(self._scalar)
        trace = _FAINTEST * max(sizes.max(), largest.max(initial=_FAINTEST))
        singular = np.abs(np.linalg.det(self._matrices)) <= trace * largest ** (size - 1)
        matrices = self._matrices + trace * singular[:, None, None] * np.eye(size)
        return BlockDiagonal(np.where(sizes < trace, trace, self._scalar), self._rows, matrices)

    @cached_property
    def _largest_entries(self) -> Array:
        return np.abs(self._matrices).max(axis=(1, 2))

    def transpose(self) -> "BlockDiagonal":
        """The plain transpose."""
        return BlockDiagonal(self._scalar, self._rows, self._matrices.swapaxes(1, 2))

    def apply(self, x: Array) -> Array:
        """W x, in the precision of x."""
        x = np.ascontiguousarray(x, np.result_type(x, np.complex64))
        if backend.COMPILED:
            out = np.empty_like(x)
            self.compiled(x.dtype).weigh(x, out, useful_threads(x))
            return out
        cells = x.reshape(len(self._scalar), self._matrices.shape[-1], x.shape[1])
        out = self._scalar.astype(x.dtype)[:, None, None] * cells
        out[self._rows] = self._matrices.astype(x.dtype) @ cells[self._rows]
        return out.reshape(x.shape)

    def compiled(self, dtype: np.dtype) -> Any:
        """The compiled core's copy in one precision."""
        if dtype not in self._compiled:
            slots = np.full(len(self._scalar), -1, np.int32)
            slots[self._rows] = np.arange(len(self._rows))
            native = backend.native
            kind = native.SingleWeight if dtype == np.complex64 else native.DoubleWeight
            matrices = np.ascontiguousarray(self._matrices, dtype)
            self._compiled[dtype] = kind(self._scalar.astype(dtype), slots, matrices)
        return self._compiled[dtype]


def useful_threads(x: Array) -> int:
    """For one pass over `x`."""
    return max(1, min(thread_count(), x.size // _NUMBERS_PER_THREAD))
