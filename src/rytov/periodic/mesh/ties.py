"""Where a solid's curved surface passes the nodes of a periodic grid.

A flat face on a plane of nodes needs no tie. So the solid is parted at those faces, and each
side is continued by its mirror image, which hides the face and leaves the curved surface.
"""

from itertools import pairwise, product

import numpy as np

from rytov._typing import Array
from rytov.basis.flux.surface import surface_terms
from rytov.periodic.mesh.planes import Grid

SHORTEST_TIE = 2e-3  # of a cell; a shorter one is a short circuit
_MARGIN = 3  # cells: as far as the normal and the curvature of a surface look
_WHOLE = 1 - 1e-5  # of an eighth


def _with_neighbours(grid: Grid, index: Array, fill: Array) -> Array:
    """The fill of every eighth, with a margin of the neighbouring cells' or of nothing."""
    nx, ny, nz = grid.shape
    every = np.zeros((2 * nx, 2 * ny, 2 * (nz - 1 + 2 * _MARGIN)))
    np.add.at(every, (index[:, 0], index[:, 1], index[:, 2] + 2 * _MARGIN), fill)
    x, y = (np.arange(-2 * _MARGIN, 2 * (count + _MARGIN)) for count in (nx, ny))
    rows, y = np.divmod(y, 2 * ny)
    return every[(x[:, None] - 2 * rows * grid.columns_shifted) % (2 * nx), y]


def _edge_shares(eighths: Array) -> Array:
    """(*cells, 3) of the edges that start at each cell's first node."""
    nx, ny, nz = (count // 2 for count in eighths.shape)
    shares = []
    for axis in range(3):
        padded = np.pad(eighths, [(int(a != axis), 0) for a in range(3)], "edge")
        around = padded[: 2 * nx, : 2 * ny, : 2 * nz].reshape(nx, 2, ny, 2, nz, 2)
        shares.append(around.mean(axis=(1, 3, 5)))
    return np.stack(shares, axis=-1)


def _sides(eighths: Array, axis: int) -> list[tuple[int, int]]:
    """The first and the last node of each stretch between flat faces."""
    along = np.moveaxis(eighths, axis, 0)
    is_face = (np.abs(along[2::2] - along[1:-1:2]) > _WHOLE).any(axis=(1, 2))
    return list(pairwise([0, *(1 + np.flatnonzero(is_face)).tolist(), len(along) // 2]))


def _of_side(eighths: Array, widths: list[Array]) -> tuple[Array, Array, Array]:
    """At its nodes: kappa, 1 / A, and whether the solid reaches them."""
    is_whole = ((eighths == 0) | (eighths > _WHOLE)).all()
    shares = _edge_shares(np.pad(eighths, (2 * _MARGIN, 2 * _MARGIN + 2), "symmetric"))
    inner = (slice(_MARGIN, -_MARGIN),) * 3
    reached = np.any([shares[..., a] + np.roll(shares[..., a], 1, a) for a in range(3)], axis=0)
    if is_whole:
        return 0.0 * reached[inner], 0.0 * reached[inner], reached[inner]
    spacing = np.meshgrid(*(np.pad(each, _MARGIN, "edge") for each in widths), indexing="ij")
    unit = max(each.max() for each in widths)
    kink, inverse_area = surface_terms(shares, np.stack(spacing, axis=-1) / unit)
    kink *= kink > SHORTEST_TIE * np.min(spacing, axis=0) / unit
    return unit * kink[inner], unit * inverse_area[inner], reached[inner]


def curved_surface(grid: Grid, index: Array, fill: Array) -> tuple[Array, Array]:
    """kappa and 1 / A at each node, for a solid with the `fill` of the eighths `index` (n, 3)."""
    if (fill > _WHOLE).all():
        return np.zeros(np.prod(grid.shape)), np.zeros(np.prod(grid.shape))
    eighths = _with_neighbours(grid, index, fill)
    (x, y, z), (dx, dy, dz) = grid.widths, grid.steps
    widths = [*(np.pad(each, (_MARGIN, _MARGIN + 1), "wrap") for each in (x, y))]
    widths.append(np.pad(z, _MARGIN, "edge"))
    steps = [*(np.pad(each, _MARGIN, "wrap") for each in (dx, dy)), np.pad(dz, _MARGIN, "edge")]
    area, admittance = np.zeros((2, *map(len, widths)))
    for sides in product(*(_sides(eighths, axis) for axis in range(3))):
        own = eighths[tuple(slice(2 * low, 2 * high) for low, high in sides)]
        if not own.any():
            continue
        nodes = tuple(slice(low, high + 1) for low, high in sides)
        spacing = [each[some] for each, some in zip(widths, nodes, strict=True)]
        shares = [np.ones(len(each)) for each in spacing]  # of each node's volume, on this side
        for share, width, step, (low, high) in zip(shares, spacing, steps, sides, strict=True):
            share[[0, -1]] = np.minimum(step[[low, high - 1]] / width[[0, -1]] / 2, 1)
        kink, inverse_area, reached = _of_side(own, spacing)
        is_tied = kink * inverse_area > 0
        found = is_tied * np.einsum("i,j,k->ijk", *shares) / np.where(is_tied, inverse_area, 1)
        area[nodes] += found
        admittance[nodes] += np.where(
            reached & ~is_tied, np.inf, found / np.where(is_tied, kink, 1)
        )
    inner = tuple(slice(_MARGIN, _MARGIN + count) for count in grid.shape)
    area, admittance = area[inner].ravel(), admittance[inner].ravel()
    return area / np.where(area, admittance, 1), (area > 0) / np.where(area, area, 1)
