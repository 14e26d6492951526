"""The Green operator between two bodies on grids of their own.

An FFT needs both bodies on one lattice. Its step divides the larger cell along each axis. Cells
that fall on its nodes are coupled exactly. A finer body whose cells fall between them takes its
field by polynomial interpolation, from a lattice fine enough for the gap.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from rytov._typing import Array
from rytov.green.convolution import Convolution
from rytov.green.kernels import Kernel
from rytov.grid.cells import Cells
from rytov.model.problem import Basis

_STEPS_PER_GAP = 5
_STENCIL = 4
_MOST_SUBDIVISIONS = 4
_CHEAP_LATTICE = 40**3


def lattice_step(target_cell: Array, source_cell: Array, total_extent: Array, gap: float) -> Array:
    """The lattice's step (3,) for two bodies whose sizes add up to `total_extent`."""
    coarse, fine = np.maximum(target_cell, source_cell), np.minimum(target_cell, source_cell)
    ratio = coarse / fine
    whole = np.abs(ratio - np.round(ratio)) < 1e-9
    needed = np.ceil(_STEPS_PER_GAP * coarse / np.maximum(gap, coarse))
    needed = np.minimum(needed, _MOST_SUBDIVISIONS)
    exact = whole & ((ratio <= needed + 1) | (np.prod(total_extent / fine) <= _CHEAP_LATTICE))
    return np.where(exact, fine, coarse / np.minimum(needed, np.ceil(2 * ratio - 1)))


@dataclass(frozen=True, eq=False)
class _Footprint:
    """The lattice nodes that stand for a body."""

    origin: Array
    index: Array
    interpolation: Any  # sparse (cells, nodes), or None where the nodes are the cells

    def spread(self, x: Array, size: int) -> Array:
        return x if self.interpolation is None else _act(self.interpolation.T, x, size)

    def gather(self, x: Array, size: int) -> Array:
        return x if self.interpolation is None else _act(self.interpolation, x, size)


def _act(matrix: Any, x: Array, size: int) -> Array:
    real = np.ascontiguousarray(x).view(x.real.dtype).reshape(len(x) // size, -1)
    result = matrix.astype(real.dtype, copy=False) @ real
    return result.view(x.dtype).reshape(-1, x.shape[1])


def _footprint(cells: Cells, step: Array) -> _Footprint:
    stride = cells.spacing / step
    on_nodes = np.abs(stride - np.round(stride)) < 1e-9
    if on_nodes.all():
        return _Footprint(cells.origin, cells.index * np.round(stride).astype(int), None)

    import scipy.sparse

    origin = cells.origin.copy()
    firsts, weights = [], []
    for axis in range(3):
        position = np.arange(cells.shape[axis]) * stride[axis]
        if on_nodes[axis] or len(position) == 1:
            first, weight = np.round(position).astype(int), np.ones((len(position), 1))
        else:
            count = max(_STENCIL, int(np.ceil(position[-1])) + 1)
            margin = (count - 1 - position[-1]) / 2
            origin[axis] -= margin * step[axis]
            first, weight = _lagrange(position + margin, count)
        firsts.append(first[cells.index[:, axis]])
        weights.append(weight[cells.index[:, axis]])
    shifts = np.array(list(product(*(range(weight.shape[1]) for weight in weights))))
    nodes = np.stack(firsts, axis=1)[:, None, :] + shifts
    shape = tuple(nodes.max(axis=(0, 1)) + 1)
    used, column = np.unique(np.ravel_multi_index(tuple(nodes.T), shape).T, return_inverse=True)
    values = np.einsum("ni,nj,nk->nijk", *weights).ravel()
    row_starts = np.arange(len(cells) + 1) * len(shifts)
    matrix = scipy.sparse.csr_array((values, column.ravel(), row_starts))
    return _Footprint(origin, np.stack(np.unravel_index(used, shape), axis=1), matrix)


def _lagrange(position: Array, count: int) -> tuple[Array, Array]:
    """The first node and the weights of each stencil, kept within `count` nodes."""
    first = np.clip(np.floor(position).astype(int) - (_STENCIL // 2 - 1), 0, count - _STENCIL)
    powers = np.vander(position - first, _STENCIL, increasing=True)
    return first, powers @ np.linalg.inv(np.vander(np.arange(_STENCIL), increasing=True))


class PairGeometry:
    """What the coupling of two bodies keeps from one frequency to the next."""

    def __init__(self, target: Cells, source: Cells, shift: Array, gap: float, basis: Basis):
        """`shift` is the target's centre less the source's."""
        extent = target.spacing * target.shape + source.spacing * source.shape
        step = lattice_step(target.spacing, source.spacing, extent, gap)
        self.target, self.source = _footprint(target, step), _footprint(source, step)
        start = shift + self.target.origin - self.source.origin
        below, above = self.source.index.max(axis=0), self.target.index.max(axis=0)
        offsets = [start[i] + step[i] * np.arange(-below[i], above[i] + 1) for i in range(3)]
        self.kernel = Kernel(offsets, target.spacing, source.spacing, basis, same_body=False)


class Coupling:
    """G from the source body's cells to the target's, or its derivative along `gradient`."""

    def __init__(
        self, pair: PairGeometry, wavenumber: complex, size: int, gradient: int | None = None
    ) -> None:
        self._target, self._source, self._size = pair.target, pair.source, size
        tables = pair.kernel.tables(wavenumber, size == 6, gradient)
        self._convolution = Convolution(*tables, pair.target.index, pair.source.index)

    def add_product(self, x: Array, out: Array, transpose: bool = False) -> None:
        """out += G x, or G^T x."""
        start, end = (self._target, self._source) if transpose else (self._source, self._target)
        multiply = self._convolution.apply_transpose if transpose else self._convolution.apply
        if end.interpolation is None:
            multiply(start.spread(x, self._size), out, accumulate=True)
        else:
            out += end.gather(multiply(start.spread(x, self._size)), self._size)

    def dense(self) -> Array:
        matrix = self._target.gather(self._convolution.dense(), self._size)
        return self._source.gather(matrix.T, self._size).T
