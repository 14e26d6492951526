"""The force and torque of fluctuating sources, in the units of a transmission (docs/forces.md).

With f and m from here, dF/dw = Theta f / (2 pi c) and dM/dw = Theta m / (2 pi w). The direct part
of a body's own field acts on it only as the recoil of what its currents radiate. The rest comes
from the fields of the other bodies and of the background.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np

from rytov._typing import Array
from rytov.background.interface import BodyChannels
from rytov.error_budget import SMALLEST_RESIDUAL, SOLVER_SHARE, SYMMETRY_FLOOR, residual_ratio
from rytov.execution.sample import Reading, Sample
from rytov.linalg.trace import worst_ratio
from rytov.observables.forces.driven import DrivenForce, interaction, layer_force
from rytov.observables.torque import force_torque_scale, move_torque_origin
from rytov.response.equation import Equation
from rytov.response.interface import Response, State
from rytov.sources.fluctuating.emission import ChannelSolver, Emission, solve_emission
from rytov.sources.fluctuating.solution import FarFieldNeeds, ThermalMeasurement, ThermalSolution
from rytov.sources.fluctuating.transfer import QuadraticForm

_LEVER = 0.6  # of a body's half diagonal: a torque is judged against its force on this arm
_THINNEST_TAIL = 1e-4
# A recoil may be as small as `SYMMETRY_FLOOR` of the power, and errs by a twentieth of the residual
# times the power. So a residual of this many tolerances leaves half a tolerance in it.
_RESIDUAL_ERROR, _LONE_RESIDUAL = 1 / 20, 10 * SYMMETRY_FLOOR
# A recoil errs by the interference with the channels left out, which goes as the root of their
# share. It is taken to be a seventeenth of that root at first; `_recoil` then measures it.
_TAIL_PER_TOLERANCE_SQUARED = 300
_BELOW_QUADRUPOLES, _LEAST_TAIL = 1e-3, 1e-12  # shares of the power; the first times (k R)^2
_SOURCE_FLOOR = 10  # times what the other bodies feel: the floor for a source among others


def recoil_tail(tolerance: float) -> float:
    """The share of the power that the channels left out of a recoil may carry."""
    return min(_TAIL_PER_TOLERANCE_SQUARED * tolerance**2, tolerance)


def _body_tail(equation: Equation, body: int) -> float:
    """A small body recoils by its dipoles' interference with the next multipoles, however weak."""
    phase = equation.wavenumber.real * equation.grids.half_diagonals[body]
    return min(recoil_tail(equation.tolerance), max(_BELOW_QUADRUPOLES * phase**2, _LEAST_TAIL))


def _levers(equation: Equation) -> Array:
    return _LEVER * equation.wavenumber.real * equation.grids.half_diagonals


def source_scale(equation: Equation, source_body: int, power: Array, values: Array) -> Array:
    """For one source, from the `power` (bodies,) that each body absorbs and radiates."""
    if len(power) > 1:
        felt = np.delete(np.maximum(power, np.linalg.norm(values[:, 0], axis=1)), source_body).max()
        power = power.copy()
        power[source_body] = _SOURCE_FLOOR * felt or power[source_body]
    return force_torque_scale(values, SYMMETRY_FLOOR * power[:, None], _levers(equation))


class _InteractionForm:
    """A `QuadraticForm`."""

    name = "interaction"

    def __init__(self, equation: Equation, response: Response, forces: "ThermalForces") -> None:
        self._equation, self._response = equation, response
        self._factor, self._resting = forces.tolerance_factor, list(forces.resting)
        self.size = 6 * len(response.rows)

    def __call__(self, state: State) -> Array:
        found = interaction(self._equation, self._response, state.polarization)
        found[self._resting] = 0
        return found.reshape(self.size, -1)

    def scale(self, body: int, transmissions: Array, totals: Array) -> Array:
        return (
            self._factor
            * source_scale(self._equation, body, transmissions, totals.reshape(-1, 2, 3)).ravel()
        )


@dataclass(frozen=True, eq=False)
class ThermalForces(ThermalMeasurement):
    arms: Array  # (bodies, 3) the centres less the origin of the torques
    tolerance_factor: float  # the error that sampling may add, over the tolerance
    traced_layers: tuple[int, ...] = ()  # those that are warm, or all in a warm ambient
    resting: tuple[int, ...] = ()  # the bodies that touch a layer, on which it is infinite

    def far_field_needs(self, equation: Equation) -> FarFieldNeeds:
        if not equation.is_isolated:
            return FarFieldNeeds()
        return FarFieldNeeds(_body_tail(equation, 0), _LONE_RESIDUAL * equation.tolerance)

    def forms(self, equation: Equation, response: Response) -> list[QuadraticForm]:
        return [_InteractionForm(equation, response, self)]

    def measure(self, solution: ThermalSolution, sample: Sample) -> None:
        """force_torque (bodies, 2, 3)."""
        equation, sources = solution.equation, solution.sources
        found = solution.transfer.forms[_InteractionForm.name].reshape(2, len(sources), -1, 2, 3)
        value, error = found
        power = solution.transfer.bodies[0].copy()
        for body in range(len(self.arms)):
            recoil, recoil_error, radiated = self._recoil(solution, body, value, power)
            value[:, body] += recoil
            error[:, body] = np.hypot(error[:, body], recoil_error)
            power[:, body] += radiated
        scale = np.array(
            [
                source_scale(equation, each.body, power[i], value[i])
                for i, each in enumerate(sources)
            ]
        )
        if not equation.is_isolated:
            found[:, [not source.traced for source in sources]] = 0
        value, error, scale = np.concatenate([[value, error, scale], self._of_layers(solution)], 1)
        # The solves err alike along all axes, however the vector points.
        rest = np.linalg.norm(value, axis=-1, keepdims=True) - np.abs(value)
        error += SOLVER_SHARE * equation.tolerance * rest
        value[:, list(self.resting)] = error[:, list(self.resting)] = 0
        move_torque_origin(equation.vacuum_wavenumber * self.arms, value, error, scale)
        sample.readings["force_torque"] = solution.reading(value, error, scale)

    def measure_sphere(self, emitted: Reading, sample: Sample) -> None:
        """By symmetry it feels nothing."""
        sample.readings["force_torque"] = Reading(*np.zeros((3, len(emitted.value), 1, 2, 3)))

    def _of_layers(self, solution: ThermalSolution) -> Array:
        """Value, error and scale (3, layers, bodies, 2, 3)."""
        equation, response = solution.equation, solution.response
        found = np.zeros((3, len(solution.receptions), len(self.arms), 2, 3))
        if self.traced_layers and len(self.resting) < len(self.arms):
            force, tolerance = (
                DrivenForce(equation, response),
                self.tolerance_factor * equation.tolerance,
            )
            for layer in self.traced_layers:
                floors = SYMMETRY_FLOOR * solution.receptions[layer].bodies[0][:, None]
                judged = floors, _levers(equation), tolerance, self.resting
                found[:, layer] = layer_force(
                    equation, response, solution.emissions[layer], force, *judged
                )
        return found

    def _recoil(
        self, solution: ThermalSolution, body: int, others: Array, power: Array
    ) -> tuple[Array, Array, Array]:
        """Its value and error (sources, 2, 3), and what the body's currents radiate (sources,).

        `others` and `power` are the forces and the powers in all bodies that are known so far.
        """
        equation, tail = solution.equation, _body_tail(solution.equation, body)
        emission = (
            solution.emissions[-1] if equation.is_isolated else _emit(solution, body, others, tail)
        )
        value, truncation = _recoil_from(equation, emission)
        # A lopsided source recoils by the interference of its channels, and needs more of them.
        excess, own = 0.0, np.arange(len(self.arms)) == body
        for i, source in enumerate(solution.sources):
            if source.traced:
                totals = (
                    power[i] + own * emission.total[i],
                    others[i] + own[:, None, None] * value[i],
                )
                allowed = (
                    self.tolerance_factor
                    * equation.tolerance
                    * source_scale(equation, source.body, *totals)[body]
                )
                excess = max(excess, worst_ratio(truncation[i], allowed))
        if excess > 1:
            emission = _emit(solution, body, others, tail * max((2 * excess) ** -2, _THINNEST_TAIL))
            value, truncation = _recoil_from(equation, emission)
        of_solves = _RESIDUAL_ERROR * emission.solver.residual * emission.total[:, None, None]
        return value, truncation + of_solves, emission.total


def _emit(solution: ThermalSolution, body: int, others: Array, tail: float) -> Emission:
    """Into the channels of one body."""
    equation, sources, tolerance = solution.equation, solution.sources, solution.equation.tolerance
    # Far from the others, the recoil is a small remainder of all that the body emits.
    own = [i for i, each in enumerate(sources) if each.body == body and each.traced]
    exchange = np.linalg.norm(others[own, :, 0], axis=2).max(axis=1)
    emitted = np.maximum(solution.emissions[-1].total[own], 1e-300)
    share = np.min(exchange / emitted, initial=1, where=exchange > 0)
    share = _LONE_RESIDUAL if own and not exchange.any() else residual_ratio(tolerance) * share
    channels = solution.response.green.body_channels(body, tail / 10)
    solver = ChannelSolver(
        solution.response, channels, sources, max(tolerance * share, SMALLEST_RESIDUAL)
    )
    return solve_emission(equation, solver, tail)


def _recoil_from(equation: Equation, emission: Emission) -> tuple[Array, Array]:
    """(sources, 2, 3), and its error from the channels left out."""
    channels, correlation = cast(BodyChannels, emission.solver.channels), emission.correlation
    forms, half = channels.recoil_forms(emission.leading), emission.leading // 2
    forms[:3] *= equation.ambient_index
    value, early = (
        np.einsum("ijk,skj->si", forms[:, :end, :end], correlation[:, :end, :end]).real.reshape(
            -1, 2, 3
        )
        for end in (None, half)
    )
    # The tail is taken to add as much, for its amplitude, as the last half of the channels.
    last = np.einsum("sii->si", correlation).real[:, half:].sum(axis=1)
    ratio = np.sqrt(np.minimum(emission.tail / np.maximum(last, 1e-300), 1))
    return value, ratio[:, None, None] * np.abs(value - early)
