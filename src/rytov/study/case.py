"""One problem, with the grids that it is solved on."""

from collections.abc import Hashable
from itertools import combinations

import numpy as np

from rytov._typing import Array
from rytov.errors import InputError
from rytov.grid import geometry
from rytov.grid.cells import Cells
from rytov.grid.ladder import Ladder
from rytov.grid.medium import part_susceptibility, part_temperatures
from rytov.grid.rasterize import rasterize
from rytov.model.emitters import Fluorescence, Raman
from rytov.model.planck import SPEED_OF_LIGHT
from rytov.model.problem import Body, Problem
from rytov.observables.setting import Layout, Setting
from rytov.study.memory import Footprint
from rytov.study.optics import survey
from rytov.study.store import Store

# The shares of the accuracy left to solves and traces. Extrapolation magnifies their errors.
_FIXED_GRID_SHARE, _REFINED_SHARE = 0.35, 0.1
_SOLE_SHARE = 0.7  # where a transmission has no other error
_LOOSEST, _LOOSEST_PATTERN = 0.01, 0.025
# Radians per cell. A first grid keeps under these in the ambient and in a material.
_AMBIENT_PHASE, _MATERIAL_PHASE = 1.3, 1.9
_HIGHEST_GUIDING_INDEX = 4.0


def _solid_key(body: Body) -> Hashable:
    return tuple(id(region.shape) for region in body.regions), body.rotation.tobytes()


class Case:
    """
    Attributes:
        gaps: (bodies, bodies) the smallest distances.
        size: field components per cell.
        warnings: what turned up while the case was prepared and solved.
    """

    def __init__(self, problem: Problem, store: Store) -> None:
        """The cases of a sweep share their `store`, and so the grids that they have in common."""
        self.problem, self.store = problem, store
        self.warnings = list(problem.warnings)
        bodies = problem.bodies
        for body in bodies:
            store.get(("solid", _solid_key(body)), lambda: geometry.check_solid(body))  # noqa: B023
        self.gaps = _gaps(bodies)
        self.ladder = Ladder(bodies, self.gaps)
        self.optics = [each for body in bodies for each in survey(body, self._survey_cells(body))]
        self.size = 6 if any(each.is_magnetic(self._a_frequency()) for each in self.optics) else 3
        self._footprints = Store()

    def _survey_cells(self, body: Body) -> Cells:
        return self.cells(body, geometry.extent(body) / 8, smoothing=True)

    def _a_frequency(self) -> float:
        problem = self.problem
        given = problem.omega if problem.omega is not None else problem.band or [1e14]
        return float(np.clip(given[-1], *self.omega_range))

    @property
    def omega_range(self) -> tuple[float, float]:
        """Where all materials have values."""
        low, high = zip(*(each.region.material.omega_range for each in self.optics), strict=True)
        if max(low) > min(high):
            first, second = self.optics[np.argmax(low)], self.optics[np.argmin(high)]
            raise InputError(
                f"the materials {first.region.material.name} (from {max(low):.4g} rad/s) and "
                f"{second.region.material.name} (up to {min(high):.4g} rad/s) have no frequency "
                "in common"
            )
        return max(low), min(high)

    @property
    def hottest(self) -> list[float]:
        """The highest temperature in each body."""
        bodies = self.problem.bodies
        return [max(each.hottest for each in self.optics if each.body is body) for body in bodies]

    def cells(self, body: Body, spacing: Array, smoothing: bool) -> Cells:
        key = ("cells", _solid_key(body), spacing.tobytes(), smoothing)
        return self.store.shared(key, lambda: rasterize(body, spacing, smoothing))

    def stage(self, level: int) -> "Stage":
        return self.store.recent(
            self, level, self.footprint(level).kept, lambda: Stage(self, level)
        )

    def footprint(self, level: int) -> Footprint:
        """The memory of one solve, known without making the grids."""
        return self._footprints.get(level, lambda: Footprint.of(self, level))

    @property
    def tolerance(self) -> float:
        share = _FIXED_GRID_SHARE if self.ladder.is_fixed else _REFINED_SHARE
        problem = self.problem
        only_traces = problem.compute <= {"maps", "pattern"} and not (problem.cones or problem.pump)
        if self.ladder.is_fixed and only_traces and problem.omega is not None:
            share = _SOLE_SHARE
        return min(share * problem.accuracy, _LOOSEST)

    @property
    def pattern_error(self) -> float:
        """The amplitude of the channels left out of a pattern, which errs by about half of it."""
        return min(1.7 * self.problem.accuracy, _LOOSEST_PATTERN)

    def wavenumber(self, omega: Array | float) -> Array:
        return np.asarray(omega) * self.problem.ambient_epsilon**0.5 / SPEED_OF_LIGHT

    def indices(self, omega: Array) -> Array:
        """The largest modulus of a refractive index (frequencies, bodies), against the ambient."""
        largest = np.ones((len(omega), len(self.problem.bodies)))
        for each in self.optics:
            index = np.abs(each.principal_values(omega, self.problem.ambient_epsilon)[1])
            column = largest[:, self.problem.bodies.index(each.body)]
            np.maximum(column, index.max(axis=1), out=column)
        return largest

    def first_levels(self, omega: Array) -> Array:
        """The coarsest level that follows the waves at each frequency, and an emitter's pump."""
        pump, levels = self.problem.pump, self._levels_for(omega)
        if pump and any(isinstance(o.region.emitter, Fluorescence | Raman) for o in self.optics):
            return np.maximum(levels, self._levels_for(np.array([pump.omega])))
        return levels

    def _levels_for(self, omega: Array) -> Array:
        index = np.minimum(self.indices(omega), _HIGHEST_GUIDING_INDEX)
        per_metre = self.wavenumber(omega)[:, None] * np.maximum(
            1 / _AMBIENT_PHASE, index / _MATERIAL_PHASE
        )
        per_metre[:, [body.voxel is not None for body in self.problem.bodies]] = 0
        edges = np.array([self.ladder.spacing(i).max(axis=1) for i in range(len(self.ladder))])
        too_coarse = (per_metre[:, None, :] * edges > 1).any(axis=2)
        return np.minimum(too_coarse.sum(axis=1), len(self.ladder) - 1)


class Stage:
    """A case on one level of its ladder."""

    def __init__(self, case: Case, level: int) -> None:
        self.case, self.level, self.store = case, level, Store()
        problem = case.problem
        cells = tuple(
            case.cells(body, spacing, problem.smoothing)
            for body, spacing in zip(problem.bodies, case.ladder.spacing(level), strict=True)
        )
        centers = np.array([body.center for body in problem.bodies], float)
        regions = tuple(len(body.regions) for body in problem.bodies)
        self.layout = case.store.shared(
            ("layout", cells, centers.tobytes()),
            lambda: Layout(cells, centers, case.gaps, problem.basis, regions),
        )
        self.temperatures = list(map(part_temperatures, problem.bodies, cells))

    def setting(self, omega: complex) -> Setting:
        case, problem = self.case, self.case.problem
        chi = tuple(
            part_susceptibility(body, cells, temperature, omega, problem.ambient_epsilon, case.size)
            for body, cells, temperature in zip(
                problem.bodies, self.layout.cells, self.temperatures, strict=True
            )
        )
        width = case.footprint(self.level).width
        # A dense solve may take what is left of a budget that two jobs share.
        solver_bytes = problem.memory_budget and problem.memory_budget / 2
        return Setting(
            self.layout,
            omega,
            problem.ambient_epsilon,
            chi,
            case.tolerance,
            problem.seed,
            width,
            solver_bytes,
        )


def _gaps(bodies: tuple[Body, ...]) -> Array:
    gaps = np.zeros((len(bodies), len(bodies)))
    for (a, first), (b, second) in combinations(enumerate(bodies), 2):
        gaps[a, b] = gaps[b, a] = geometry.separation(first, second)
        if gaps[a, b] < 0:
            raise InputError(
                f"the bodies {first.name!r} and {second.name!r} overlap; move them apart, or make "
                "one a region of the other"
            )
    return gaps
