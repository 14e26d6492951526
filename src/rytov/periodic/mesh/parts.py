"""The bodies, cut into the cells of a grid and into the eighths of those."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from rytov._typing import Array
from rytov.geometry.cutting.surfaces import Lattice
from rytov.grid.rasterize import cut_parts
from rytov.model.problem import Body
from rytov.model.protocols import Shape
from rytov.model.shapes.solids import Intersection, Placed, Union
from rytov.periodic.mesh.array import BodyArray
from rytov.periodic.mesh.planes import Grid, Mesher
from rytov.periodic.mesh.spans import Span

_SLIVER = 2e-5  # of an eighth: what rounding may leave beside a flat face
_EDGE_DEPTH = 2

_Cut = tuple[Array, Array, Array, Array]  # index (n, 3), region, fill and centroid (n, 3)


@dataclass(frozen=True, eq=False)
class Parts:
    """A part is the share of one region in one cell, and a piece is that of a part in an eighth."""

    grid: Grid
    body: Array  # (parts,) ascending
    region: Array  # (parts,)
    cell: Array  # (parts, 3)
    position: Array  # (parts, 3) the centroid, in the body's own frame
    volume: Array  # (parts,)
    piece_part: Array  # (pieces,)
    piece_index: Array  # (pieces, 3) among the eighths
    piece_fill: Array  # (pieces,) of the eighth

    def __len__(self) -> int:
        return len(self.body)

    @property
    def piece_volume(self) -> Array:
        return self.piece_fill * _eighths(self.grid, self.piece_index)


def _eighths(grid: Grid, index: Array) -> Array:
    x, y, z = (steps[own // 2] for steps, own in zip(grid.steps, index.T, strict=True))
    return x * y * z / 8


def _with_copies(body: Body, offsets: Array) -> Body:
    """As one solid along the frame's axes, with its origin at the body's centre."""

    def copies(shape: Shape) -> Shape:
        return Union(tuple(Placed(shape, offset, body.rotation) for offset in offsets))

    first, *others = body.regions
    regions = [
        replace(each, shape=copies(Intersection((first.shape, each.shape)))) for each in others
    ]
    whole = replace(first, shape=copies(first.shape))
    return replace(body, regions=(whole, *regions), rotation=np.eye(3))


class Cutter:
    """It keeps what it has cut, since grids for other frequencies differ along straight spans."""

    def __init__(self, array: BodyArray, mesher: Mesher) -> None:
        self._array, self._mesher = array, mesher
        self._known: dict[tuple, _Cut] = {}

    def parts(self, planes: list[list[Array]]) -> Parts:
        grid, spans = self._mesher.grid(planes), self._mesher.layout.spans
        starts = [np.cumsum([0, *(2 * len(each) - 2 for each in own)]) for own in planes]
        found = []
        for body, block in product(range(len(self._array.bodies)), np.ndindex(*map(len, spans))):
            own = [planes[axis][number] for axis, number in enumerate(block)]
            kinds = [spans[axis][number] for axis, number in enumerate(block)]
            index, region, fill, centroid = self._block(body, kinds, own)
            index = index + [starts[axis][number] for axis, number in enumerate(block)]
            found.append((np.full(len(fill), body), index, region, fill, centroid))
        owner, index, region, fill, centroid = map(np.concatenate, zip(*found, strict=True))

        sizes = len(self._array.bodies), region.max(initial=0) + 1, *grid.shape
        keys = np.ravel_multi_index((owner, region, *(index // 2).T), sizes)
        keys, part = np.unique(keys, return_inverse=True)
        owner, region, *cell = np.unravel_index(keys, sizes)
        volumes = fill * _eighths(grid, index)
        volume = np.bincount(part, volumes)
        position = np.stack([np.bincount(part, volumes * x) / volume for x in centroid.T], axis=1)
        for number in np.unique(owner).tolist():
            position[owner == number] = self._array.in_body(number, position[owner == number])[1]
        return Parts(grid, owner, region, np.transpose(cell), position, volume, part, index, fill)

    def _block(self, body: int, spans: list[Span], planes: list[Array]) -> _Cut:
        """Along a straight span, one thin slice is cut and then repeated."""
        counts = [
            2 * len(own) - 2 if s.is_curved else 0 for s, own in zip(spans, planes, strict=True)
        ]
        key = body, *spans, *counts
        if key not in self._known:
            self._known[key] = self._cut(body, spans, counts)
        index, region, fill, centroid = self._known[key]
        for axis in (a for a, count in enumerate(counts) if not count):
            own = planes[axis]
            middles = (own[:-1, None] + np.diff(own)[:, None] * [0.25, 0.75]).ravel()
            rows, place = np.divmod(np.arange(len(fill) * len(middles)), len(middles))
            index, region, fill, centroid = index[rows], region[rows], fill[rows], centroid[rows]
            index[:, axis], centroid[:, axis] = place, middles[place]
        return index, region, fill, centroid

    def _cut(self, body: int, spans: list[Span], counts: list[int]) -> _Cut:
        own, box = self._array.bodies[body], np.array([(s.low, s.high) for s in spans]).T
        is_curved, lengths = np.array(counts) > 0, box[1] - box[0]
        spacing = lengths / np.where(is_curved, counts, 3)
        spacing = np.where(
            is_curved, spacing, np.minimum(spacing, spacing[is_curved].min(initial=1))
        )
        box = np.where(is_curved, box, box.mean(axis=0) + np.outer([-0.5, 0.5], spacing))
        offsets = self._array.offsets(body, box + np.outer([0.01, -0.01], spacing))
        if not len(offsets):
            return np.zeros((0, 3), int), np.zeros(0, int), np.zeros(0), np.zeros((0, 3))
        origin, solid = own.center + offsets[0], own
        if len(offsets) > 1:
            solid = _with_copies(own, offsets - offsets[0])
        lattice = Lattice(box[0] - origin, spacing, tuple(max(count, 1) for count in counts))
        index, region, fill, centroid = cut_parts(solid, lattice, _EDGE_DEPTH)
        kept, fill = fill > _SLIVER, np.where(fill > 1 - _SLIVER, 1, fill)
        return index[kept], region[kept], fill[kept], centroid[kept] + origin
