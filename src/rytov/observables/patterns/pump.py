"""The pattern of the pump's scattered light, with a dipole's own."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from rytov._typing import Array
from rytov.error_budget import DARK_FLOOR
from rytov.execution.sample import Sample
from rytov.green.harmonics import MOST_FRINGES, fringe_degree, intensity_degree
from rytov.model.planck import SPEED_OF_LIGHT, VACUUM_PERMITTIVITY
from rytov.model.problem import Cone, Dipole
from rytov.observables.patterns.directions import cone_rule, stokes_parameters, transverse_axes
from rytov.observables.patterns.interference import interference_rule
from rytov.observables.patterns.zones import zoned_rule
from rytov.sources.pump.solution import LitSphere, PumpMeasurement, PumpSolution, unit_power


@dataclass(frozen=True, eq=False)
class PumpPattern(PumpMeasurement):
    directions: Array
    cones: tuple[Cone, ...]

    def measure(self, solution: PumpSolution, sample: Sample) -> None:
        """stokes (directions, 4); far_field (directions, 2); cone (cones)."""
        equation, floor = solution.equation, DARK_FLOOR * abs(solution.radiated) / (4 * np.pi)
        waves = _far_field(solution, self.directions)
        values = stokes_parameters(waves[:, :, None] * waves[:, None, :].conj())
        scale = np.maximum(values[:, :1], floor)
        sample.readings["stokes"] = solution.reading(values, scale)
        volts = (equation.wavenumber.real / unit_power(equation)) ** 0.5 / equation.ambient_index
        sample.readings["far_field"] = solution.reading(volts * waves, volts * np.sqrt(scale))
        if self.cones:
            powers = np.array([_cone_power(solution, cone) for cone in self.cones])
            solid_angles = [4 * np.pi * np.sin(cone.half_angle / 2) ** 2 for cone in self.cones]
            scale = np.maximum(powers, floor * np.array(solid_angles))
            sample.readings["cone"] = solution.reading(powers, scale)

    def measure_sphere(self, sphere: LitSphere, sample: Sample) -> None:
        wave, series = sphere.wave, sphere.series

        def far_field(directions: Array) -> Array:
            """In the root of W/sr."""
            field = series.far_field(wave.direction, wave.polarization, directions)
            return wave.intensity**0.5 * np.einsum("nij,nj->ni", transverse_axes(directions), field)

        waves = far_field(self.directions)
        values = stokes_parameters(waves[:, :, None] * waves[:, None, :].conj())
        scale = np.maximum(
            values[:, :1], DARK_FLOOR * wave.intensity * series.scattering / 4 / np.pi
        )
        sample.readings["stokes"] = sphere.reading(values, scale)
        volts = (2 / (sphere.ambient_index * VACUUM_PERMITTIVITY * SPEED_OF_LIGHT)) ** 0.5
        parts = volts * np.stack([waves.real, waves.imag], axis=-1)
        sample.readings["far_field"] = sphere.reading(parts, volts * np.sqrt(scale)[..., None])
        rules = (cone_rule(cone, 2 * series.degree + 2) for cone in self.cones)
        if powers := [weights @ (abs(far_field(each)) ** 2).sum(axis=1) for each, weights in rules]:
            sample.readings["cone"] = sphere.reading(np.array(powers), np.array(powers))


def _far_field(solution: PumpSolution, directions: Array, only: int | None = None) -> Array:
    """Along theta and phi (n, 2), in the root of W/sr. Of all that radiates, or `only` of one."""
    count = len(solution.response.rows)
    bodies = [body for body in range(count) if only in (None, body)]
    waves = solution.response.green.pattern(solution.polarization, directions, bodies)[..., 0]
    if only in (None, count):
        waves += solution.wave.pattern(directions)
    return unit_power(solution.equation) ** 0.5 * np.einsum(
        "nij,nj->ni", transverse_axes(directions), waves
    )


def _radiators(solution: PumpSolution) -> tuple[Array, int]:
    """k r (n, 3) for the middle of each body and then of a dipole; the degree of the widest."""
    grids, wavenumber = solution.equation.grids, solution.equation.wavenumber.real
    middles = [
        center + cells.origin + cells.spacing * (np.array(cells.shape) - 1) / 2
        for center, cells in zip(grids.centers, grids.cells, strict=True)
    ]
    if isinstance(solution.source, Dipole):
        middles.append(solution.source.position)
    radius = max(float(np.linalg.norm(cells.spacing * cells.shape)) for cells in grids.cells) / 2
    return wavenumber * np.array(middles), intensity_degree(wavenumber * radius)


def _cone_power(solution: PumpSolution, cone: Cone) -> float:
    def integral(rule: tuple[Array, Array], only: int | None = None) -> float:
        return rule[1] @ (np.abs(_far_field(solution, rule[0], only)) ** 2).sum(axis=1)

    middles, degree = _radiators(solution)
    if zones := solution.response.green.pattern_zones(middles / solution.equation.wavenumber.real):
        return integral(zoned_rule(cone, zones))
    # The cap rises with the number of radiators, as does the cost of taking them in pairs.
    if (fringes := fringe_degree(middles)) <= MOST_FRINGES * (len(middles) / 2) ** 0.5:
        return integral(cone_rule(cone, degree + fringes))
    # A pump drives them all in step, so a rule that skipped fringes would be far off.
    power = sum(integral(cone_rule(cone, degree), only) for only in range(len(middles)))
    for a, b in combinations(range(len(middles)), 2):
        directions, weights = interference_rule(cone, degree, middles[a] - middles[b])
        if len(directions):
            first, second = (_far_field(solution, directions, only) for only in (a, b))
            power += 2 * (weights @ np.vecdot(second, first)).real
    return power
