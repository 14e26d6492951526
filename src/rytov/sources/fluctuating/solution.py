"""The job of the fluctuating sources: one frequency on one set of grids."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.background.interface import Channels
from rytov.error_budget import SMALLEST_RESIDUAL, SOLVER_SHARE, residual_ratio
from rytov.execution.sample import Reading, Sample
from rytov.response.equation import Equation
from rytov.response.interface import Response
from rytov.response.symmetry import find_symmetry
from rytov.sources.fluctuating.currents import Currents
from rytov.sources.fluctuating.emission import ChannelSolver, Emission, solve_emission
from rytov.sources.fluctuating.from_layers import Reception, finite_sources, solve_reception
from rytov.sources.fluctuating.sharing import Sharing, shared_channels, shared_residual
from rytov.sources.fluctuating.transfer import QuadraticForm, Transfer, solve_transfer
from rytov.sources.threshold import check_threshold


class FarFieldNeeds(NamedTuple):
    """What a measurement needs of the solves into the sinks."""

    # If it uses the channels' correlation: the share of the power that those left out may carry.
    coherent_tail: float | None = None
    residual: float = np.inf
    near_tail: float | None = None  # as `coherent_tail`, for the layers that absorb


@dataclass(frozen=True, eq=False)
class ThermalSolution:
    equation: Equation
    response: Response
    sources: tuple[Currents, ...]
    emissions: list[Emission]  # into each of the background's sinks; the ambient is the last
    receptions: list[Reception]  # from each layer
    transfer: Transfer

    @property
    def far_emissions(self) -> list[Emission]:
        """Those whose channels are `FarChannels`."""
        return [self.emissions[sink] for sink in self.equation.background.far_sinks]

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
        """Adds readings, in the units of a transmission and with the sources first, and maps.

        A reading may go on with a row for each layer. If it does not, those are zero.
        """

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
    near_tail = min((each.near_tail for each in needs if each.near_tail), default=None)
    residual = min(tolerance * residual_ratio(tolerance), *(each.residual for each in needs))

    def emit(sink: int, channels: Channels, sharing: Sharing | None = None) -> Emission:
        finite = finite_sources(equation, sink, sources)
        own = min(residual, shared_residual(equation)) if sharing else residual
        solver = ChannelSolver(response, channels, finite, max(own, SMALLEST_RESIDUAL))
        is_far = sink in equation.background.far_sinks
        return solve_emission(equation, solver, tail if is_far else near_tail, sharing)

    green, left_out = response.green, (tail or tolerance) / 10
    symmetry = find_symmetry(equation, response)
    if symmetry:
        sinks = range(len(equation.background.sinks))
        emissions = [
            emit(i, *shared_channels(response, symmetry, sources, i, left_out)) for i in sinks
        ]
    else:
        channels = [*green.near_channels(left_out), green.far_channels(left_out)]
        emissions = [emit(*each) for each in enumerate(channels)]
    receptions = [
        solve_reception(equation, response, sources, *each) for each in enumerate(emissions[:-1])
    ]
    forms = [form for each in measurements for form in each.forms(equation, response)]
    transfer = solve_transfer(equation, response, sources, forms, symmetry)
    solution = ThermalSolution(equation, response, sources, emissions, receptions, transfer)
    for each in measurements:
        each.measure(solution, sample)
    for name, reading in sample.readings.items():
        if missing := len(sources) + len(receptions) - len(reading.value):
            zeros = np.zeros((missing, *reading.value.shape[1:]))
            sample.readings[name] = Reading(*(np.concatenate([each, zeros]) for each in reading))
    sample.solves = response.solves
    return sample
