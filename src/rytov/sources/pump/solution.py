"""The job of the pump: one frequency on one set of grids."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from rytov._typing import Array
from rytov.background.interface import IncidentWave
from rytov.error_budget import SMALLEST_RESIDUAL, SOLVER_SHARE
from rytov.execution.sample import Reading, Sample
from rytov.model.planck import SPEED_OF_LIGHT, VACUUM_PERMITTIVITY
from rytov.model.problem import Dipole, PlaneWave
from rytov.response.equation import Equation
from rytov.response.interface import Response, solve_scaled
from rytov.response.multipoles.lone import LoneSphere
from rytov.response.multipoles.truncation import ROUNDING
from rytov.sources.threshold import check_threshold

_RESIDUAL_SHARE = 0.3  # of the tolerance; one right-hand side is cheap


def unit_power(equation: Equation) -> float:
    """The watts in a unit of Im(p^dagger E), for the fields of an `IncidentWave`."""
    return equation.omega.real * VACUUM_PERMITTIVITY / 2


def si_factors(equation: Equation) -> Array:
    """(2, 1), from the solver's fields (2, 3) to E in V/m and H in A/m."""
    return np.array([[1 / equation.ambient_index], [1j * VACUUM_PERMITTIVITY * SPEED_OF_LIGHT]])


@dataclass(frozen=True, eq=False)
class PumpSolution:
    """Powers are in watts."""

    equation: Equation
    response: Response
    source: PlaneWave | Dipole
    wave: IncidentWave
    relative_error: float  # of the solve, and of a dipole too near a surface
    field: Array  # (unknowns, 1)
    polarization: Array
    losses: list[Array]  # in the parts of each body
    sent: Array  # (sinks,) by the induced currents, with a dipole's own wave
    radiated_alone: Array  # (bodies,) by each body's currents, if there were no others

    @property
    def radiated(self) -> float:
        """What reaches infinity."""
        return float(self.sent[list(self.equation.background.far_sinks)].sum())

    @property
    def gross_losses(self) -> Array:
        """(bodies,), with gain counted as loss."""
        return np.array([np.abs(each).sum() for each in self.losses])

    @property
    def apparent_power(self) -> Array:
        """|p| |E| (bodies,), of which the real power may be a small remainder."""
        norm, watts = np.linalg.norm, unit_power(self.equation)
        return watts * np.array(
            [norm(self.polarization[i]) * norm(self.field[i]) for i in self.response.rows]
        )

    def reading(
        self, value: Array | float, scale: Array | float, unresolved: Array | float = 0.0
    ) -> Reading:
        """With a first axis of one. A complex value gets a last axis (real, imaginary).

        `scale` and `unresolved`, a further relative error, broadcast against `value`.
        """
        value = np.asarray(value)
        scale = scale + np.zeros(value.shape)
        error = (self.relative_error + unresolved) * scale
        if np.iscomplexobj(value):
            value = np.stack([value.real, value.imag], axis=-1)
            error, scale = (np.stack([each, each], axis=-1) for each in (error, scale))
        return Reading(value[None], error[None], scale[None])


@dataclass(frozen=True, eq=False)
class LitSphere:
    """A lone sphere in closed form, under a plane wave."""

    series: LoneSphere
    wave: PlaneWave
    ambient_index: float
    center: Array  # of the body, which need not be that of the sphere

    def reading(self, value: Array, scale: Array) -> Reading:
        """With a first axis of one."""
        scale = scale + np.zeros(value.shape)
        return Reading(value[None], ROUNDING * scale[None], scale[None])


class PumpMeasurement(ABC):
    """What an observable adds to the job. It is a frozen dataclass of numbers."""

    def residual_factor(self, solution: PumpSolution) -> float:
        """Under one, to have `solution` solved again with a residual that much smaller."""
        return 1.0

    @abstractmethod
    def measure(self, solution: PumpSolution, sample: Sample) -> None:
        """Adds readings in SI, and maps."""

    def measure_sphere(self, sphere: LitSphere, sample: Sample) -> None:  # noqa: B027
        """As `measure`, for a lone sphere in closed form."""


def solve_pump(
    equation: Equation,
    source: PlaneWave | Dipole,
    measurements: tuple[PumpMeasurement, ...],
    gain: bool,
    unresolved: float,
) -> Sample:
    """With `gain`, it first looks for lasing. `unresolved` is a relative error of all readings."""
    response, watts = equation.response(), unit_power(equation)
    sample = Sample({}, 0, warnings=check_threshold(equation, response) if gain else ())
    wave = equation.background.incident(response.green, source)

    def solve(residual: float) -> PumpSolution:
        field = solve_scaled(response, wave.field, residual)
        polarization = response.polarization(field)
        bodies = zip(response.media, response.rows, strict=True)
        together, alone = response.green.radiated(polarization)
        return PumpSolution(
            equation,
            response,
            source,
            wave,
            SOLVER_SHARE * residual + unresolved,
            field,
            polarization,
            [watts * medium.part_losses(field[rows])[:, 0] for medium, rows in bodies],
            watts * (together.real.ravel() + wave.radiation(polarization)),
            watts * alone.real.ravel(),
        )

    residual = _RESIDUAL_SHARE * equation.tolerance
    solution = solve(residual)
    if (factor := min(each.residual_factor(solution) for each in measurements)) < 1:
        solution = solve(max(residual * factor, SMALLEST_RESIDUAL))
    for each in measurements:
        each.measure(solution, sample)
    sample.solves = response.solves
    return sample
