"""Points at which fields are wanted, and the field of a solution at them."""

from dataclasses import dataclass

import numpy as np

from rytov._typing import Array
from rytov.green import points
from rytov.observables.pump import local_fields
from rytov.observables.setting import Layout
from rytov.observables.system import System

OUTSIDE = -1
RESOLVED_CELLS = 1.0  # a point nearer than this to a surface sees the single cells
_DOUBT_AT_SURFACE = 0.5
_NEIGHBOURS = 100
_FIT_WIDTH = 1.1  # cells


@dataclass(frozen=True, eq=False)
class Probes:
    positions: Array  # (n, 3)
    body: Array  # (n,) that holds each point, or OUTSIDE
    region: Array  # (n,) within that body
    clearance: Array  # (n, bodies) to the nearest surface of each body
    rotations: Array  # (bodies, 3, 3)

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, chosen: Array) -> "Probes":
        each = self.positions, self.body, self.region, self.clearance
        positions, body, region, clearance = (values[chosen] for values in each)
        return Probes(positions, body, region, clearance, self.rotations)

    def cells_away(self, spacing: Array) -> Array:
        """From the nearest surface (n,), for the cells `spacing` (bodies, 3)."""
        return (self.clearance / spacing.max(axis=1)).min(axis=1)

    def doubt(self, layout: Layout) -> Array:
        """A relative error (n,) that grids too coarse for a point may all share."""
        away = self.cells_away(np.array([cells.spacing for cells in layout.cells]))
        return _DOUBT_AT_SURFACE * np.clip(1 - away / RESOLVED_CELLS, 0, 1)


def total_field(
    layout: Layout, system: System, field: Array, incident: Array, probes: Probes
) -> Array:
    """At the probes (n, 6), from `field` (unknowns, 1) in the cells and `incident` (n, 6)."""
    polarization, size = system.polarization(field)[:, 0], system.green.size
    found = incident + [
        polarization @ points.dipole_fields(system.green, each) for each in probes.positions
    ]
    # Within a material the sum over cells is rough, so the cells' own fields are fitted.
    for body in np.unique(probes.body[probes.body != OUTSIDE]):
        cells = layout.cells[body]
        local = local_fields(system.media[body], field[system.rows[body]])[..., 0]
        places = layout.centers[body] + cells.part_position @ probes.rotations[body].T
        for number in np.flatnonzero(probes.body == body):
            same = cells.part_region == probes.region[number]
            parts = np.flatnonzero(same | ~same.any())
            offsets = (places[parts] - probes.positions[number]) / cells.spacing
            found[number, :size] = _fitted(offsets, cells.part_fill[parts], local[parts])
    return found


def _fitted(offsets: Array, fill: Array, values: Array) -> Array:
    """At zero offset, the quadratic that best fits the nearby `values` (n, d)."""
    squared = (offsets**2).sum(axis=1)
    near = np.argpartition(squared, min(_NEIGHBOURS, len(squared) - 1))[: _NEIGHBOURS + 1]
    weight = fill[near] * np.exp((squared.min() - squared[near]) / (2 * _FIT_WIDTH**2))
    linear = np.column_stack([np.ones(len(near)), offsets[near]])
    first, second = np.triu_indices(4)
    terms = linear[:, first] * linear[:, second]
    weighted = terms.T * (weight / weight.sum())
    # The ridge settles the terms that a thin layer of cells leaves open.
    ridge = np.diag(1e-4 * np.where(first > 0, 10.0, second > 0))
    return np.linalg.solve(weighted @ terms + ridge, weighted @ values[near])[0]
