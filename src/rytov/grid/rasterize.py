"""Cut a body into cells."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rytov._typing import Array, Vector
from rytov.errors import InputError
from rytov.geometry.boundary import leaves, tight_box
from rytov.geometry.cutting.facets import sum_by
from rytov.geometry.cutting.pieces import Volumes
from rytov.geometry.cutting.regions import NO_REGION, Partition
from rytov.geometry.cutting.subdivide import ROUGH, Fineness, subdivide
from rytov.geometry.cutting.surfaces import PAIRS, Lattice
from rytov.geometry.ellipsoid import as_ellipsoid
from rytov.geometry.measures import cell_counts, extent
from rytov.grid.cells import Cells
from rytov.grid.octants import merged_octants
from rytov.grid.susceptibility import parts_by_region
from rytov.model.problem import Body
from rytov.model.shapes.mesh.rays import expand
from rytov.model.shapes.solids import (
    Box,
    Cylinder,
    Ellipsoid,
    Placed,
    Sphere,
    check_lengths,
    keeps_axes,
)

_SMALLEST_FILL = 1e-6
_OVERHANG = 1e-4  # of a cell; a body rounded to single precision still fits whole cells
_BATCH = 32768
_EDGE_CELLS = 128  # edges are followed with at least this many cells across the body

# Index (n, 3) and normal (n, 3) of cells; then cell, region, fill and centroid (m, 3) of parts.
_Batch = tuple[Array, Array, Array, Array, Array, Array]


def rasterize(
    body: Body, spacing: Array | Vector, smoothing: bool = True, octants: bool = False
) -> Cells:
    """The cells of size `spacing` (3,) along the scene's axes, centred on the body's bounding box.

    Without `smoothing`, a cell is wholly the region found at its middle. With `octants`, the cells
    also tell how each part is spread over their eighths.
    """
    check_lengths(f"the cell size of body {body.name!r}", spacing, (3,))
    spacing = np.array(spacing, dtype=float)
    lattice = _lattice(body, spacing)
    if not octants:
        return _cut(body, lattice, smoothing)
    cells = merged_octants(_cut(body, lattice.halved(), smoothing), lattice)
    return replace(cells, ellipsoid=as_ellipsoid(body))


def _cut(body: Body, lattice: Lattice, smoothing: bool) -> Cells:
    spacing = lattice.spacing
    if smoothing:
        depth = int(np.clip(np.ceil(np.log2(_EDGE_CELLS / np.median(lattice.shape))), 1, 4))
        depth += spacing.max() > 2 * spacing.min()  # a flat cell's faces meet at sharper angles
        centred = np.allclose(2 * lattice.corner / spacing, np.negative(lattice.shape), 0, 1e-9)
        mirrored = centred and _is_mirrored(body)
        batches = list(_smoothed(body, _octant(lattice) if mirrored else lattice, depth))
    else:
        mirrored, batches = False, list(_sampled(body, lattice))
    if not any(len(batch[0]) for batch in batches):
        raise InputError(
            f"body {body.name!r} fills no cell of size {spacing.tolist()} m; use a smaller voxel"
        )
    found = _joined(batches)
    batches.clear()
    index, normal, cell, region, fill, centroid = _unfolded(found, lattice) if mirrored else found
    first = np.array([column.min() for column in index.T])
    index -= first
    nx, ny, nz = (int(column.max()) + 1 for column in index.T)
    return Cells(
        spacing=spacing,
        shape=(nx, ny, nz),
        origin=lattice.middles(first[:, None])[:, 0],
        index=index,
        normal=normal,
        part_cell=cell,
        part_region=region,
        part_fill=fill,
        part_position=centroid @ body.rotation,
    )


def cut_parts(body: Body, lattice: Lattice, edge_depth: int) -> tuple[Array, Array, Array, Array]:
    """The cell (m, 3), region, fill and centroid (m, 3) of each part, on any `lattice`."""
    centred = np.allclose(2 * lattice.corner / lattice.spacing, np.negative(lattice.shape), 0, 1e-9)
    mirrored = centred and _is_mirrored(body)
    found = _joined(list(_smoothed(body, _octant(lattice) if mirrored else lattice, edge_depth)))
    if mirrored and len(found[0]):
        found = _unfolded(found, lattice)
    index, _, cell, region, fill, centroid = found
    return index[cell], region, fill, centroid


def rough_parts(body: Body) -> tuple[Array, Array]:
    """The region (m,) and centroid (m, 3) of the parts of a few cells along the body's own axes."""
    body = replace(body, rotation=np.eye(3))
    lattice = _lattice(body, extent(body) / cell_counts(body.shape, 8))
    *_, label, _, centroid = _joined(list(_smoothed(body, lattice, None)))
    # A rough sliver's centroid may lie outside its solid, where a formula need have no value.
    kept = body.shape.contains(centroid)
    for region, parts in parts_by_region(body, label):
        if region is not body.regions[0]:
            kept[parts] &= region.shape.contains(centroid[parts])
        kept[parts] |= not kept[parts].any()
    return label[kept], centroid[kept]


def _lattice(body: Body, spacing: Array) -> Lattice:
    """Cells centred on the solid, and a margin towards its bounds where those are not tight."""
    bounds = body.shape.bounds(body.rotation)
    box = tight_box(Placed(body.shape, rotation=body.rotation))
    low, high = np.where(np.isnan(box), bounds, box)
    counts = np.maximum(np.ceil((high - low) / spacing - _OVERHANG), 1)
    middle, nominal = (low + high) / 2, bounds.mean(axis=0)
    # The box is found by a search, whose error must not break a symmetry.
    middle = np.where(np.abs(middle - nominal) < 1e-3 * (high - low), nominal, middle)
    slack = np.abs(bounds - middle).max(axis=0) / spacing - counts / 2
    counts += 2 * np.clip(np.ceil(slack - _OVERHANG), 0, np.ceil(counts / 4))
    return Lattice(middle - counts * spacing / 2, spacing, tuple(map(int, counts)))


def _joined(batches: list[_Batch]) -> _Batch:
    starts = np.cumsum([0] + [len(batch[0]) for batch in batches[:-1]])
    for batch, start in zip(batches, starts, strict=True):
        np.add(batch[2], start, out=batch[2])
    index, normal, cell, region, fill, centroid = map(np.concatenate, zip(*batches, strict=True))
    return index, normal, cell, region, fill, centroid


def _is_mirrored(body: Body) -> bool:
    """Whether the body is made of centred, upright primitives, so that one octant tells all."""
    return all(
        isinstance(leaf.shape, Sphere | Box | Ellipsoid | Cylinder)
        and not leaf.center.any()
        and (isinstance(leaf.shape, Sphere) or keeps_axes(leaf.rotation))
        for region in body.regions
        for leaf in leaves(Placed(region.shape, rotation=body.rotation))
    )


def _octant(lattice: Lattice) -> Lattice:
    """The upper half along each axis, with the middle layer if there is one."""
    skipped = np.array(lattice.shape) // 2
    shape = tuple((lattice.shape - skipped).tolist())
    return Lattice(lattice.corner + skipped * lattice.spacing, lattice.spacing, shape)


def _unfolded(octant: _Batch, lattice: Lattice) -> _Batch:
    """The cells of the whole `lattice` from those of its `_octant`."""
    index, normal, cell, region, fill, centroid = octant
    number = np.full(_octant(lattice).shape, -1, np.int32)
    number[tuple(index.T)] = np.arange(len(index))
    number = number[np.ix_(*(abs(2 * np.arange(n) + 1 - n) // 2 for n in lattice.shape))]
    index, source = np.argwhere(number >= 0), number[number >= 0]
    sign = np.where(index < np.array(lattice.shape) // 2, np.int8(-1), np.int8(1))
    counts = np.bincount(cell)
    cell, part = expand(counts[source])
    part += (np.cumsum(counts) - counts)[source[cell]]
    normal, centroid = normal[source], centroid[part]
    normal *= sign
    centroid *= sign[cell]
    return np.ascontiguousarray(index), normal, cell, region[part], fill[part], centroid


def _sampled(body: Body, lattice: Lattice) -> Iterator[_Batch]:
    for index in lattice.batches(_BATCH):
        middle = lattice.middles(index).T
        inside = body.shape.contains(middle @ body.rotation)
        middle = middle[inside]
        count = len(middle)
        label = np.zeros(count, np.intp)
        for number, region in enumerate(body.regions[1:], start=1):
            label[region.shape.contains(middle @ body.rotation)] = number
        yield index.T[inside], np.zeros((count, 3)), np.arange(count), label, np.ones(count), middle


def _smoothed(body: Body, lattice: Lattice, edge_depth: int | None) -> Iterator[_Batch]:
    """With no `edge_depth`, the cut is rough."""
    partition = Partition.of([region.shape for region in body.regions], body.rotation)
    fineness = ROUGH if edge_depth is None else Fineness(edge_depth)
    labels = len(body.regions)
    for index in lattice.batches(_BATCH):
        sums, integrals = [(np.zeros(0, np.intp), np.zeros((4, 0)))], np.zeros((10, index.shape[1]))
        for piece in subdivide(partition, lattice, index, fineness):
            if isinstance(piece, Volumes):
                key = np.where(piece.label == NO_REGION, -1, piece.cell * labels + piece.label)
                sums.append(sum_by(key, np.vstack([piece.fill, piece.centroid * piece.fill])))
            else:
                _add(integrals, piece.cell, piece.integrals)
        key, moments = sum_by(*map(np.hstack, zip(*sums, strict=True)))
        kept = (key >= 0) & (moments[0] > _SMALLEST_FILL)
        (cell, region), fill = np.divmod(key[kept], labels), moments[0, kept]
        centroid = moments[1:, kept] / fill
        fill[fill > 1 - _SMALLEST_FILL] = 1
        starts = np.diff(cell, prepend=-1) > 0
        occupied, cell = cell[starts], np.cumsum(starts) - 1
        fill /= np.maximum(np.bincount(cell, fill), 1)[cell]
        normal = np.zeros((len(occupied), 3))
        cut = fill[starts] < 1
        normal[cut] = _normals(integrals[:, occupied[cut]])
        yield index.T[occupied], normal, cell, region, fill, centroid.T


def _add(totals: Array, key: Array, values: Array) -> None:
    for total, value in zip(totals, values, strict=True):
        np.add.at(total, key, value)


def _normals(integrals: Array) -> Array:
    """The mean normal (n, 3), or the dominant axis of n n^T where opposite faces cancel."""
    area, normal = integrals[0], integrals[1:4].T.copy()
    cancels = np.linalg.norm(normal, axis=1) <= 0.499 * area
    if cancels.any():
        tensor = np.zeros((np.count_nonzero(cancels), 3, 3))
        tensor[:, PAIRS[0], PAIRS[1]] = integrals[4:, cancels].T
        normal[cancels] = np.linalg.eigh(tensor, UPLO="U")[1][:, :, -1]
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)
