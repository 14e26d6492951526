"""What one solve at one frequency is given, and what it gives back.

A setting holds numbers alone, with every material and formula already evaluated. So it can travel
to a worker, and equal settings are known to give equal results.
"""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.green.operator import Arrangement
from rytov.green.static_product import static_product
from rytov.grid.blocks import Blocks
from rytov.grid.cells import Cells
from rytov.grid.medium import Medium, Port
from rytov.grid.sharpen import Sharpener
from rytov.model.planck import SPEED_OF_LIGHT
from rytov.model.problem import Basis
from rytov.observables.system import System

# A power errs by under a tenth of a small residual, so that may be this many times the tolerance.
_RESIDUAL_SLACK, _SMALL_RESIDUAL = 2.5, 3e-3


@dataclass(frozen=True, eq=False)
class Layout:
    """The bodies' grids in their places."""

    cells: tuple[Cells, ...]
    centers: Array  # (bodies, 3)
    gaps: Array  # (bodies, bodies)
    basis: Basis
    region_counts: tuple[int, ...]

    @cached_property
    def arrangement(self) -> Arrangement:
        return Arrangement(self.cells, self.centers, self.gaps, self.basis)

    @cached_property
    def sharpeners(self) -> list[Sharpener]:
        return [Sharpener(cells, partial(static_product, self.basis)) for cells in self.cells]

    @property
    def half_diagonals(self) -> Array:
        """Of each body's box of cells."""
        return np.array([np.linalg.norm(each.spacing * each.shape) / 2 for each in self.cells])

    def by_region(self, body: int, values: Array) -> Array:
        """From one body's (parts, ...) to the (regions, ...) of all bodies."""
        first = sum(self.region_counts[:body])
        totals = np.zeros((sum(self.region_counts), *values.shape[1:]))
        for region in range(self.region_counts[body]):
            totals[first + region] = values[self.cells[body].part_region == region].sum(axis=0)
        return totals


@dataclass(frozen=True, eq=False)
class Setting:
    layout: Layout
    omega: complex
    ambient_epsilon: float
    part_chi: tuple[Blocks, ...]  # for each body
    tolerance: float  # the relative error allowed on this grid
    seed: int
    # The most right-hand sides that fit in memory at once. It changes no result beyond tolerance.
    width: int = field(default=32, metadata={"fingerprint": False})
    max_bytes: float | None = field(default=None, metadata={"fingerprint": False})  # of a solver

    @property
    def wavenumber(self) -> complex:
        """In the ambient."""
        return self.omega * self.ambient_epsilon**0.5 / SPEED_OF_LIGHT

    @property
    def vacuum_wavenumber(self) -> float:
        return self.wavenumber.real / self.ambient_epsilon**0.5

    @property
    def slack(self) -> float:
        """The residual that a solve for a power may leave, over the tolerance."""
        return float(np.clip(_SMALL_RESIDUAL / self.tolerance, 1, _RESIDUAL_SLACK))

    def system(self) -> System:
        bodies = zip(self.layout.cells, self.part_chi, self.layout.sharpeners, strict=True)
        media = [Medium(*each) for each in bodies]
        return System.assemble(self.layout.arrangement, media, self.wavenumber, self.max_bytes)


@dataclass(frozen=True, eq=False)
class Source:
    """Currents in one body that are uncorrelated from place to place."""

    body: int
    weight: Array | None = None  # (parts,) the strength of thermal currents; None is one
    correlation: Blocks | None = None  # in place of the thermal Im chi
    traced: bool = False  # whether to follow it to where it is absorbed and what it pushes

    @property
    def is_unit(self) -> bool:
        return self.weight is None and self.correlation is None

    def port(self, system: System) -> Port:
        medium = system.media[self.body]
        if self.correlation is not None:
            return medium.source(self.correlation)
        port = medium.thermal_source()
        return port if self.weight is None else port.weighted(self.weight)


class Reading(NamedTuple):
    """A real quantity on one grid. The first axis runs over the sources."""

    value: Array
    noise: Array  # the error of the solves and of sampling
    scale: Array  # what an error is judged against: positive, and no smaller than the value


@dataclass
class Sample:
    readings: dict[str, Reading]
    solves: int
    # By (name, source, body): values (..., cells) that are shown but not extrapolated.
    maps: dict[tuple[str, int, int], Array] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0
    failure: str = ""  # why there are no readings
