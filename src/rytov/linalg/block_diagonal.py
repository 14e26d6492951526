"""A matrix with one small block for each cell."""

import numpy as np

from rytov._typing import Array


class BlockDiagonal:
    """Blocks (cells, d, d) acting on vectors (cells * d, R). Multiples of I take one number."""

    def __init__(self, blocks: Array):
        self._blocks = blocks
        self.is_symmetric = bool(np.allclose(blocks, blocks.swapaxes(1, 2), rtol=1e-9, atol=1e-12))

    def apply(self, x: Array) -> Array:
        """W x, in the precision of x."""
        cells, size, _ = self._blocks.shape
        dtype = np.result_type(x, np.complex64)
        return (self._blocks.astype(dtype) @ x.reshape(cells, size, -1)).reshape(x.shape)

    def transpose(self) -> "BlockDiagonal":
        """The plain transpose."""
        return BlockDiagonal(self._blocks.swapaxes(1, 2))
