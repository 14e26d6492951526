"""Floating bodies that are taken as isothermal: one node each."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.case.case import Case, solid_key
from rytov.conduction.mesh import part_heating
from rytov.conduction.resistance import inner_resistance, spreading_resistance
from rytov.geometry import measures
from rytov.geometry.concentric import concentric
from rytov.geometry.neighbours import Neighbours
from rytov.grid.cells import Cells
from rytov.grid.ladder import Ladder
from rytov.grid.susceptibility import parts_by_region
from rytov.model.problem import Body

_HEATING_LEVELS = 2, 3


class Lump(NamedTuple):
    cells: Cells
    heating: float
    heating_error: float
    gross_heating: float  # with cooling counted as heating
    resistance: float  # at unit conductivity


def own_cells(case: Case, body: Body, level: int) -> Cells:
    """As if the body were alone."""
    ladder = Ladder([body], Neighbours([body]), np.array([np.inf]))
    return case.cells(body, ladder.spacing(min(level, len(ladder) - 1))[0], case.problem.smoothing)


def lump(case: Case, body: Body) -> Lump:
    """Copies share one."""
    if not body.voxel:
        body = replace(body, rotation=np.eye(3))

    def make() -> Lump:
        cells = own_cells(case, body, 0)
        heating = part_heating(body, cells)
        total, error, gross = heating.sum(), 0.0, np.abs(heating).sum()
        if any(each.heating for each in body.regions[1:]) or (
            body.regions[0].heating and body.regions[0].heating.density
        ):
            coarse, cells = (own_cells(case, body, level) for level in _HEATING_LEVELS)
            before, heating = (part_heating(body, each) for each in (coarse, cells))
            ratio = max((coarse.volume / cells.volume) ** (2 / 3), 2)
            correction = (heating.sum() - before.sum()) / (ratio - 1)
            total, error, gross = heating.sum() + correction, abs(correction), np.abs(heating).sum()
            cells = own_cells(case, body, 1)
            heating = part_heating(body, cells)
        return Lump(cells, total, error, gross, inner_resistance(body, cells, heating))

    heatings: Hashable = tuple(each.heating for each in body.regions)
    key = "lump", solid_key(body), body.voxel, body.rotation.tobytes(), heatings
    return case.store.get(key, make)


def resistance(case: Case, body: Body, kelvin: float, gap: float, contact_area: float) -> float:
    """In K/W. `gap` is to the nearest matter, whose near field enters in a spot."""
    own, lowest = lump(case, body), np.inf
    for region, parts in parts_by_region(body, own.cells.part_region):
        assert region.conductivity
        position = own.cells.part_position[parts]
        values = region.conductivity(position, np.full(len(parts), max(kelvin, 1e-3)))
        lowest = min(lowest, values.min())
    spot = (gap * measures.thickness(body) / 2) ** 0.5 if concentric(body) else gap
    heaters = [each.shape for each in body.regions if each.heating is not body.regions[0].heating]
    radii = [np.ptp(each.bounds(np.eye(3)), axis=0).max() / 2 for each in heaters]
    spot = min(spot, (contact_area / np.pi) ** 0.5 or np.inf, *radii)
    return (own.resistance + spreading_resistance(body, spot)) / lowest


def nearest_matter(case: Case) -> Array:
    """(bodies,). What a body touches does not count, as that radiation is left out."""
    near = case.neighbours.within(case.ladder.extents.max(axis=1))
    gaps = np.where(case.clearances > 0, case.clearances, np.inf)
    for side in near.first, near.second:
        np.minimum.at(gaps, side, near.width)
    return gaps
