"""One body's temperature as a trilinear function on its cells (docs/theory.md, "Conduction").

Regions of one conductivity form a zone, which has nodes of its own at the corners of its cells. So
the temperature may have a kink between zones. Each region whose temperature is given is a zone too,
and has no nodes. Positions are measured from the body's centre, along the scene's axes.
"""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from rytov._typing import Array
from rytov.conduction.network import NO_BATH, Network, Samples, Ties
from rytov.conduction.surfaces import OUTSIDE, RAYS, Face, find_crossings, regions_at
from rytov.errors import InputError
from rytov.grid.cells import Cells
from rytov.grid.susceptibility import parts_by_region
from rytov.model.problem import Body

_CORNERS = np.indices((2, 2, 2)).reshape(3, -1).T
# Of a cell, at which a tie reads the temperature. The second errs less where no cell is cut.
_DEPTH, _DEPTH_IN_VOXELS = 0.5, 0.2
_OFF_THE_FACES = 1e-3  # of a cell, so that every node of a sliver is connected


def _zones(body: Body) -> Array:
    """By region, and then for the outside."""
    numbers: dict[Hashable, int] = {}
    keys = [
        (each.conductivity.constant or each.conductivity) if each.conductivity else each
        for each in body.regions
    ]
    return np.array([*(numbers.setdefault(key, len(numbers)) for key in keys), OUTSIDE])


def _trilinear(local: Array) -> Array:
    """The weights (n, 8, 3) along each axis, at coordinates (n, 3) from 0 to 1 in a cell."""
    return np.where(_CORNERS, local[:, None], 1 - local[:, None])


def part_heating(body: Body, cells: Cells) -> Array:
    """In W."""
    volumes, found = cells.volume * cells.part_fill, np.zeros(len(cells.part_fill))
    for heating in dict.fromkeys(each.heating for each in body.regions if each.heating):
        own = np.array([each.heating is heating for each in body.regions])[cells.part_region]
        if heating.density:
            found[own] = volumes[own] * heating.density(cells.part_position[own])
        elif own.any():
            found[own] = heating.total * volumes[own] / volumes[own].sum()
        else:
            raise InputError(
                f"a heating of {heating.total:g} W in body {body.name!r} falls in no cell; check "
                "that its region is not too small, nor covered by later ones"
            )
    return found


class Mesh:
    def __init__(self, body: Body, cells: Cells, smoothing: bool, number: int, bath: int) -> None:
        """`number` is that of the body, and `bath` that of its first region among all."""
        self.body, self.cells, self._smoothing = body, cells, smoothing
        self._number, self._first_bath = number, bath
        self.zones = _zones(body)
        self._conducts = np.array([*(bool(each.conductivity) for each in body.regions), False])
        self._corner = cells.origin - cells.spacing / 2
        self._offsets = cells.part_position @ body.rotation.T
        self._free = np.flatnonzero(self._conducts[cells.part_region])
        index, zone = self._places(self._free)
        self._cell_keys, firsts = np.unique(self._keys(index, zone), return_index=True)
        self._cell_parts = self._free[firsts]
        self._node_keys = np.unique(self._keys(index[:, None] + _CORNERS, zone[:, None]))

    def __len__(self) -> int:
        return len(self._node_keys)

    def _places(self, parts: Array) -> tuple[Array, Array]:
        cells = self.cells
        return cells.index[cells.part_cell[parts]], self.zones[cells.part_region[parts]]

    def _keys(self, index: Array, zone: Array) -> Array:
        x, y, z = (count + 3 for count in self.cells.shape)
        index = np.clip(index, -1, self.cells.shape) + 1
        return ((zone * x + index[..., 0]) * y + index[..., 1]) * z + index[..., 2]

    def _regions_at(self, offsets: Array) -> Array:
        if not self._smoothing:
            index = np.floor((offsets - self._corner) / self.cells.spacing)
            offsets = self.cells.origin + index * self.cells.spacing
        return regions_at(self.body, offsets)

    def _part_at(self, offsets: Array, zone: Array) -> Array:
        """A part of that zone in the cell of each point, or -1."""
        index = np.floor((offsets - self._corner) / self.cells.spacing).astype(int)
        keys = self._keys(index, zone)
        slot = np.minimum(np.searchsorted(self._cell_keys, keys), len(self._cell_keys) - 1)
        return np.where(self._cell_keys[slot] == keys, self._cell_parts[slot], -1)

    def _nodes_and_local(self, offsets: Array, parts: Array) -> tuple[Array, Array]:
        index, zone = self._places(parts)
        nodes = np.searchsorted(
            self._node_keys, self._keys(index[:, None] + _CORNERS, zone[:, None])
        )
        return nodes, (offsets - self._corner) / self.cells.spacing - index

    def _interpolation(self, offsets: Array, parts: Array, rows: Array, count: int) -> Any:
        """Sparse (count, nodes): the sum over each row's points, in the cells of their `parts`."""
        nodes, local = self._nodes_and_local(offsets, parts)
        values = _trilinear(local).prod(axis=2).ravel()
        return sparse.csr_array((values, (np.repeat(rows, 8), nodes.ravel())), (count, len(self)))

    def at(self, offsets: Array, zone: Array) -> Any:
        """Sparse (n, nodes). A point off its zone's cells takes the nearest centroid."""
        from scipy.spatial import KDTree

        parts, offsets = self._part_at(offsets, zone), offsets.copy()
        for each in np.unique(zone[parts < 0]):
            lost, own = (parts < 0) & (zone == each), self._free
            if (is_own := self._places(own)[1] == each).any():
                own = own[is_own]
            parts[lost] = own[KDTree(self._offsets[own]).query(offsets[lost])[1]]
            offsets[lost] = self._offsets[parts[lost]]
        return self._interpolation(offsets, parts, np.arange(len(parts)), len(parts))

    def samples(self, cells: Cells) -> Samples:
        """The parts of any grid of the same body. Larger ones are averaged over several points."""
        body, count = self.body, len(cells.part_cell)
        free = np.flatnonzero(self._conducts[cells.part_region])
        given, from_nodes = np.zeros(count), sparse.csr_array((count, len(self)))
        for region, parts in parts_by_region(body, cells.part_region):
            if not region.conductivity:
                given[parts] = region.temperature(cells.part_position[parts])
        if len(free):
            points, rows = self._points_in(cells, free)
            shares = 1 / np.bincount(rows)[rows]
            mean = sparse.csr_array((shares, (rows, np.arange(len(rows)))), (count, len(rows)))
            from_nodes = mean @ self.at(points, self.zones[cells.part_region[rows]])
        bath = np.full(count, NO_BATH)
        if body.conducts:
            bath = np.where(self._conducts[cells.part_region], bath, self._bath(cells.part_region))
        volumes = cells.volume * cells.part_fill
        return Samples(from_nodes, given, bath, np.full(count, self._number), volumes)

    def _points_in(self, cells: Cells, parts: Array) -> tuple[Array, Array]:
        """Points about the centroids of `parts`, and whose they are. Pairs keep each centroid."""
        centroids = cells.part_position[parts] @ self.body.rotation.T
        across = int(np.ceil((cells.spacing / self.cells.spacing).max() - 1e-6))
        if across == 1:
            return centroids, parts
        spots = (np.indices((across,) * 3).reshape(3, -1).T + 0.5) / across - 0.5
        points = centroids[:, None] + spots * cells.spacing
        is_own = np.ones(points.shape[:2], bool)
        cut = cells.part_fill[parts] < 1
        found = self._regions_at(points[cut].reshape(-1, 3)).reshape(-1, len(spots))
        is_own[cut] = found == cells.part_region[parts[cut], None]
        is_own &= is_own[:, ::-1]
        bare = ~is_own.any(axis=1)
        rows = np.append(parts[np.nonzero(is_own)[0]], parts[bare])
        return np.vstack([points[is_own], centroids[bare]]), rows

    def _bath(self, regions: Array) -> Array:
        return self._first_bath + regions

    def _given_at(self, offsets: Array, regions: Array) -> Array:
        kelvin = np.zeros(len(regions))
        for region, own in parts_by_region(self.body, regions):
            if not region.conductivity:
                kelvin[own] = region.temperature(offsets[own] @ self.body.rotation)
        return kelvin

    @cached_property
    def network(self) -> Network:
        body, cells = self.body, self.cells
        groups = list(parts_by_region(body, cells.part_region))

        def conductivity(kelvin: Array) -> Array:
            found = np.ones(len(kelvin))
            for region, parts in groups:
                if region.conductivity:
                    found[parts] = region.conductivity(cells.part_position[parts], kelvin[parts])
            return found

        varies = any(r.conductivity and r.conductivity.depends_on_temperature for r, _ in groups)
        fixed = None if varies else conductivity(np.zeros(len(cells.part_cell)))
        return Network(
            np.full(len(self), self._number),
            self.samples(cells),
            part_heating(body, cells),
            conductivity if fixed is None else lambda _: fixed,
            *self._edges(),
            self._ties(),
        )

    def _edges(self) -> tuple[Any, Any]:
        """Each part gives its volume to the twelve edges of its cell, as its centroid lies."""
        cells, free = self.cells, self._free
        nodes, local = self._nodes_and_local(self._offsets[free], free)
        weights = _trilinear(np.clip(local, _OFF_THE_FACES, 1 - _OFF_THE_FACES))
        volumes, keys, widths = cells.volume * cells.part_fill[free, None], [], []
        for axis in range(3):
            low, high = (_CORNERS[:, axis] == side for side in (0, 1))
            keys.append(nodes[:, low] * len(self) + nodes[:, high])
            across = np.delete(weights[:, low], axis, axis=2).prod(axis=2)
            widths.append(volumes * across / cells.spacing[axis] ** 2)
        pairs, edge = np.unique(np.hstack(keys), return_inverse=True)
        ends = np.column_stack(np.divmod(pairs, max(len(self), 1))).ravel()
        signs, starts = np.tile([1.0, -1.0], len(pairs)), 2 * np.arange(len(pairs) + 1)
        entries = np.hstack(widths).ravel(), (edge.ravel(), np.repeat(free, 12))
        return (
            sparse.csr_array((signs, ends, starts), (len(pairs), len(self))),
            sparse.csr_array(entries, (len(pairs), len(cells.part_cell))),
        )

    def _ties(self) -> Ties:
        """The flux along a ray follows from the temperatures a little before and beyond."""
        cells, parts = self.cells, len(self.cells.part_cell)
        if not len(self) or len(np.unique(self.zones[cells.part_region])) == 1:
            return Ties.none(len(self), parts)
        depth = _DEPTH_IN_VOXELS if self.body.voxel and cells.part_fill.min() == 1 else _DEPTH
        found = find_crossings(cells, self.zones, self._conducts, self._regions_at)
        sides = (found.inner, -1), (found.outer, 1)
        near = [
            self._part_at(found.points + sign * _OFF_THE_FACES * found.steps, self.zones[regions])
            for regions, sign in sides
        ]
        kept = (near[0] >= 0) & ((near[1] >= 0) | ~self._conducts[found.outer])
        points, steps, count = found.points[kept], found.steps[kept], int(kept.sum())
        lengths_of = np.square(steps).sum(axis=1) * depth * RAYS**2 / cells.volume
        reads, drains = (sparse.csr_array((count, len(self))) for _ in range(2))
        lengths = sparse.csr_array((count, parts))
        for (regions, sign), own in zip(sides, near, strict=True):
            rows = np.flatnonzero(self._conducts[regions[kept]])
            zone, own = self.zones[regions[kept][rows]], own[kept][rows]
            deeper = points[rows] + sign * depth * steps[rows]
            there = self._part_at(deeper, zone)
            there = np.where(
                (there >= 0) & (self.zones[self._regions_at(deeper)] == zone), there, own
            )
            reads -= sign * self._interpolation(deeper, there, rows, count)
            drains -= sign * self._interpolation(points[rows], own, rows, count)
            lengths += sparse.csr_array((lengths_of[rows], (rows, own)), (count, parts))
        outer = found.outer[kept]
        baths = np.full((2, count), NO_BATH)
        baths[1] = np.where(self._conducts[outer], NO_BATH, self._bath(outer))
        return Ties(reads, self._given_at(points, outer), drains, lengths, np.zeros(count), baths)

    def contact(self, face: Face, conductance: float, kelvin: float) -> Ties:
        """From a face to a layer at `kelvin`. `conductance` is that of the whole face."""
        regions = np.maximum(regions_at(self.body, face.points), 0)
        index = np.floor((face.points - self._corner) / self.cells.spacing).astype(int)
        _, firsts, tie, counts = np.unique(self._keys(index, regions), True, True, True)
        points = np.column_stack([np.bincount(tie, each) / counts for each in face.points.T])
        regions, count = regions[firsts], len(counts)
        free = self._conducts[regions]
        rows = sparse.eye_array(count, format="csr")[:, free]
        reads = rows @ self.at(points[free], self.zones[regions[free]])
        baths = np.array([np.where(free, NO_BATH, self._bath(regions)), self._bath(0 * regions)])
        lengths = sparse.csr_array((count, len(self.cells.part_cell)))
        given = kelvin - self._given_at(points, regions)
        return Ties(reads, given, reads, lengths, counts.sum() / counts / conductance, baths)
