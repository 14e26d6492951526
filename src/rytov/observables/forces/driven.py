"""The force and torque of a field that comes from outside the bodies: a pump's, or a layer's."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from rytov._typing import Array
from rytov.background.interface import BodyChannels, NearChannels
from rytov.linalg.trace import estimate_trace, unit_phases
from rytov.observables.torque import force_torque_scale
from rytov.response.equation import Equation
from rytov.response.interface import Response, solve_scaled
from rytov.sources.fluctuating.emission import Emission


def interaction(equation: Equation, response: Response, polarization: Array) -> Array:
    """f and m (bodies, 2, 3, R) about each centre, but for the recoil."""
    found = response.green.interaction_force_torque(polarization)
    found[:, :3] /= equation.vacuum_wavenumber
    return found.reshape(-1, 2, 3, polarization.shape[1])


class DrivenForce:
    """In the units of a transmission, as in `thermal`."""

    def __init__(self, equation: Equation, response: Response) -> None:
        self._equation, self._response = equation, response
        self._channels: list[BodyChannels] = [
            response.green.body_channels(body, (equation.tolerance / 10) ** 2)
            for body in range(len(response.rows))
        ]
        self._recoil_forms = [each.recoil_forms(len(each)) for each in self._channels]

    def __call__(self, direct: Array, polarization: Array) -> Array:
        """(bodies, 2, 3, R), where `direct` (bodies, 6, R) is from the driving field itself."""
        equation = self._equation
        found = np.array(direct)
        found[:, :3] /= equation.vacuum_wavenumber
        for total, channels, forms in zip(found, self._channels, self._recoil_forms, strict=True):
            amplitudes = channels.amplitudes(polarization)
            recoil = (amplitudes.conj() * (forms @ amplitudes)).sum(axis=1).real
            total += recoil * np.repeat([equation.ambient_index, 1], 3)[:, None]
        others = interaction(equation, self._response, polarization)
        return found.reshape(others.shape) + others


def layer_force(
    equation: Equation,
    response: Response,
    sent: Emission,
    force: DrivenForce,
    floors: Array,
    levers: Array,
    tolerance: float,
    skipped: Sequence[int],
) -> Array:
    """Value, error and scale (3, bodies, 2, 3), of the thermal field of the sink of `sent`.

    `floors` and `levers` are those of `force_torque_scale`. The bodies `skipped` get zero.
    """
    channels, rng = (
        cast(NearChannels, sent.solver.channels),
        np.random.default_rng([equation.seed, 3]),
    )

    def measure(mixtures: Array) -> Array:
        field = solve_scaled(response, channels.fields(2 * mixtures), sent.solver.residual)
        polarization = response.polarization(field)
        found = force(channels.force_torque(2 * mixtures, polarization), polarization)
        found[list(skipped)] = 0
        return found.reshape(-1, mixtures.shape[1])

    def sketch(count: int) -> Array:
        return np.sqrt(channels.strength)[:, None] * unit_phases(rng, len(channels), count)

    def scale(sums: Array) -> Array:
        return force_torque_scale(sums.reshape(-1, 2, 3), floors, levers).ravel()

    value, error = estimate_trace(
        measure, sketch, len(channels), tolerance, scale, rng, equation.width
    )
    return np.reshape([value, error + 0 * value, scale(value)], (3, -1, 2, 3))
