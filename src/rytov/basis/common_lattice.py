"""One lattice for two bodies, as an FFT between them needs.

Its step divides the larger cell along each axis. Sites that fall on its nodes are coupled exactly.
A finer body whose sites fall between them takes its field by polynomial interpolation, from a
lattice fine enough for the gap.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from rytov._typing import Array
from rytov.basis.interface import Sites, TermsByGradient
from rytov.green.convolution.product import Convolution
from rytov.linalg.sparse import real_product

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
class _LatticeSites:
    """The lattice nodes that stand for a body."""

    origin: Array
    index: Array
    interpolation: Any  # sparse (cells, nodes), or None where the nodes are the cells

    def spread(self, x: Array, size: int) -> Array:
        return x if self.interpolation is None else _act(self.interpolation.T, x, size)

    def gather(self, x: Array, size: int) -> Array:
        return x if self.interpolation is None else _act(self.interpolation, x, size)


def _act(matrix: Any, x: Array, size: int) -> Array:
    return real_product(matrix, x.reshape(len(x) // size, -1)).reshape(-1, x.shape[1])


def _lattice_sites(cells: Sites, step: Array) -> _LatticeSites:
    stride = cells.spacing / step
    on_nodes = np.abs(stride - np.round(stride)) < 1e-9
    if on_nodes.all():
        return _LatticeSites(cells.origin, cells.index * np.round(stride).astype(int), None)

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
    row_starts = np.arange(len(cells.index) + 1) * len(shifts)
    matrix = scipy.sparse.csr_array((values, column.ravel(), row_starts))
    return _LatticeSites(origin, np.stack(np.unravel_index(used, shape), axis=1), matrix)


def _lagrange(position: Array, count: int) -> tuple[Array, Array]:
    """The first node and the weights of each stencil, kept within `count` nodes."""
    first = np.clip(np.floor(position).astype(int) - (_STENCIL // 2 - 1), 0, count - _STENCIL)
    powers = np.vander(position - first, _STENCIL, increasing=True)
    return first, powers @ np.linalg.inv(np.vander(np.arange(_STENCIL), increasing=True))


class CommonLattice:
    """
    Attributes:
        offsets: along each axis, from the source's nodes to the target's.
        z_sums, images: as in a `SitePair`.
    """

    def __init__(self, target: Sites, source: Sites, shift: Array, gap: float) -> None:
        """`shift` is the target's centre less the source's."""
        extent = target.spacing * target.shape + source.spacing * source.shape
        step = lattice_step(target.spacing, source.spacing, extent, gap)
        self.target, self.source = _lattice_sites(target, step), _lattice_sites(source, step)
        start = shift + self.target.origin - self.source.origin
        below, above = self.source.index.max(axis=0), self.target.index.max(axis=0)
        self.offsets = [start[i] + step[i] * np.arange(-below[i], above[i] + 1) for i in range(3)]
        lowest = self.target.origin[2] + self.source.origin[2]
        self.z_sums = lowest + step[2] * np.arange(len(self.offsets[2]))
        self.images: dict[Hashable, Array] = {}

    def of_terms(self, terms: TermsByGradient, fields: int, gradient: int | None) -> Convolution:
        return Convolution.of_terms(terms(gradient), fields, self.target.index, self.source.index)
