"""How far from isothermal a body can be, for each watt that passes through it."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from rytov._typing import Array
from rytov.conduction.mesh import Mesh
from rytov.geometry import measures
from rytov.grid.cells import Cells
from rytov.model.conduction import Conductivity
from rytov.model.problem import Body
from rytov.model.profiles.arrays import ConstantField

_UNIT = Conductivity(ConstantField(1.0))
_GROUND = 1e-9


def inner_resistance(body: Body, cells: Cells, heating: Array) -> float:
    """At unit conductivity, the largest departure from the mean temperature under one watt.

    That enters at any end of the body, in a patch as wide as it is thick, or else as the parts'
    `heating` does. It leaves evenly.
    """
    from scipy.sparse.linalg import splu

    plain = replace(body, regions=tuple(replace(r, conductivity=_UNIT) for r in body.regions))
    network = Mesh(plain, cells, True, 0, 0).network
    even, points = cells.part_fill / cells.part_fill.sum(), cells.part_position
    reach = max(measures.thickness(body) / 2, cells.spacing.max())
    ends = points[np.append(points.argmin(axis=0), points.argmax(axis=0))]
    patches = even * (np.linalg.norm(points - ends[:, None], axis=2) <= reach)
    sources = np.vstack([patches, heating]) if heating.any() else patches
    sources = sources / np.abs(sources).sum(axis=1, keepdims=True)
    sources -= sources.sum(axis=1, keepdims=True) * even

    matrix, from_nodes = network.symmetric_matrix(np.ones(len(even))), network.parts.from_nodes
    matrix += sparse.diags_array(_GROUND * matrix.diagonal())
    kelvin = from_nodes @ splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0).solve(from_nodes.T @ sources.T)
    return float(np.abs(kelvin - even @ kelvin).max())


def spreading_resistance(body: Body, spot: float) -> float:
    """What a narrower patch, of the radius `spot`, adds: that of a disc on a half-space."""
    return max(1 / spot - 2 / measures.thickness(body), 0) / np.pi
