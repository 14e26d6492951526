"""Bodies that have a shape and nothing else, and small meshes."""

from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from rytov.grid.rasterize import rasterize
from rytov.model.problem import Body, Region

TILT = Rotation.from_rotvec([0.3, 0.5, 0.2]).as_matrix()

# Of the corners in the order of `box_corners`, anticlockwise from outside.
BOX_QUADS = np.array(
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
)
BOX_TRIANGLES = BOX_QUADS[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
BOX_TETRAHEDRA = np.array(
    [[0, 1, 3, 7], [0, 1, 5, 7], [0, 2, 3, 7], [0, 2, 6, 7], [0, 4, 5, 7], [0, 4, 6, 7]]
)


def body_of(*shapes, center=(0, 0, 0), rotation=None):
    regions = tuple(Region(f"r{n}", shape, None, None) for n, shape in enumerate(shapes))
    return Body("b", regions, np.array(center, float), np.eye(3) if rotation is None else rotation)


def box_corners(size, center=(0, 0, 0)):
    return np.array(list(product((-0.5, 0.5), repeat=3))) * size + center


def boxes(*placements):
    """The vertices and triangles of several boxes, each given as (size, center)."""
    vertices = np.vstack([box_corners(*placement) for placement in placements])
    return vertices, np.vstack([BOX_TRIANGLES + 8 * n for n in range(len(placements))])


def fills(body, spacing, smoothing=True):
    """The fill (nx, ny, nz, regions) of every cell."""
    cells = rasterize(body, np.broadcast_to(spacing, 3), smoothing)
    dense = np.zeros((*cells.shape, len(body.regions)))
    dense[(*cells.index[cells.part_cell].T, cells.part_region)] = cells.part_fill
    return dense


def volumes(body, spacing):
    """Of each region, as gridded."""
    return fills(body, spacing).sum(axis=(0, 1, 2)) * np.broadcast_to(spacing, 3).prod()
