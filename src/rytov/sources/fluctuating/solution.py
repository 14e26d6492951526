"""The job of the fluctuating sources: one frequency on one set of grids."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.background.interface import Channels, FarChannels
from rytov.error_budget import SMALLEST_RESIDUAL, SOLVER_SHARE, residual_ratio
from rytov.execution.sample import Reading, Sample
from rytov.response.equation import Equation
from rytov.response.interface import Response
from rytov.response.symmetry import find_symmetry
from rytov.sources.fluctuating.currents import Currents
from rytov.sources.fluctuating.emission import ChannelSolver, Emission, solve_emission
from rytov.sources.fluctuating.sharing import shared_channels, shared_residual
from rytov.sources.fluctuating.transfer import QuadraticForm, Transfer, solve_transfer
from rytov.sources.threshold import check_threshold


class FarFieldNeeds(NamedTuple):
    """What a measurement needs of the solves into the ambient."""

    # If it uses the channels' correlation: the share of the power that those left out may carry.
    coherent_tail: float | None = None
    residual: float = np.inf


@dataclass(frozen=True, eq=False)
class ThermalSolution:
    equation: Equation
    response: Response
    sources: tuple[Currents, ...]
    far_channels: FarChannels
    emissions: list[Emission]  # into each of the background's sinks; the ambient is the last
    transfer: Transfer

    def reading(self, value: Array, error: Array, scale: Array) -> Reading:
        """With the error of the solves added to that of sampling."""
        error = error + SOLVER_SHARE * self.equation.tolerance * np.abs(value)
        return Reading(value, error, scale + 0 * value)


class ThermalMeasurement(ABC):
    """What an observable adds to the job. It is a frozen dataclass of numbers."""

    def far_field_needs(self, equation: Equation) -> FarFieldNeeds:
        return FarFieldNeeds()

    def forms(self, equation: Equation, response: Response) -> list[QuadraticForm]:
        """To be summed along with the transfer between the bodies."""
        return []

    @abstractmethod
    def measure(self, solution: ThermalSolution, sample: Sample) -> None:
        """Adds readings, in the units of a transmission and with the sources first, and maps."""

    def measure_sphere(self, emitted: Reading, sample: Sample) -> None:  # noqa: B027
        """As `measure`, for a lone sphere in closed form, from what its sources have `emitted`."""


def solve_fluctuations(
    equation: Equation,
    sources: tuple[Currents, ...],
    measurements: tuple[ThermalMeasurement, ...],
    gain: bool,
) -> Sample:
    """With `gain`, it first looks for lasing."""
    response, tolerance = equation.response(), equation.tolerance
    sample = Sample({}, 0, warnings=check_threshold(equation, response) if gain else ())
    needs = [each.far_field_needs(equation) for each in measurements]
    tail = min((each.coherent_tail for each in needs if each.coherent_tail), default=None)
    residual = min(tolerance * residual_ratio(tolerance), *(each.residual for each in needs))

    def solver_for(channels: Channels, residual: float) -> ChannelSolver:
        return ChannelSolver(response, channels, sources, max(residual, SMALLEST_RESIDUAL))

    near = response.green.near_channels(tolerance / 10)
    emissions = [solve_emission(equation, solver_for(each, residual), None) for each in near]
    symmetry = find_symmetry(equation, response)
    far, sharing = shared_channels(response, symmetry, sources, (tail or tolerance) / 10)
    solver = solver_for(far, min(residual, shared_residual(equation)) if sharing else residual)
    emissions.append(solve_emission(equation, solver, tail, sharing))
    forms = [form for each in measurements for form in each.forms(equation, response)]
    transfer = solve_transfer(equation, response, sources, forms, symmetry)
    solution = ThermalSolution(equation, response, sources, far, emissions, transfer)
    for each in measurements:
        each.measure(solution, sample)
    sample.solves = response.solves
    return sample
