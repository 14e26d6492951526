"""Thermal forces and torques from the amplitudes that reduced bodies send into their channels."""

from collections.abc import Sequence

import numpy as np

from rytov._typing import Array
from rytov.execution.sample import Reading
from rytov.observables.forces.thermal import ThermalForces, source_scale
from rytov.observables.torque import move_torque_origin
from rytov.response.equation import Equation
from rytov.response.reduced.assembly import Member, rows_of
from rytov.response.reduced.band import column_squares
from rytov.response.reduced.scatterer import Scatterer
from rytov.sources.fluctuating.currents import Currents

_OF_FLOWS = 1.5  # the relative error of a force over that of the heat; measured against full solves
_OF_GROSS = 0.1  # likewise, of the imaginary part of the sum whose real part is the force


def forces_on(
    members: Sequence[Member], sent: Sequence[Array | None], slopes: Array, far: Array
) -> tuple[Array, Array]:
    """a^dagger dU a as (sources, bodies, 2, 3), and what each body radiates (sources, bodies).

    `sent` holds the amplitudes a (channels, independent currents) of each traced source.
    """
    rows = rows_of(members)
    values, radiated = (
        np.zeros((len(sent), len(rows), 2, 3), complex),
        np.zeros((len(sent), len(rows))),
    )
    for number, amplitudes in enumerate(sent):
        if amplitudes is not None:
            by_channel = (amplitudes.conj() * (slopes @ amplitudes)).sum(axis=-1)
            values[number] = [by_channel[..., own].sum(axis=-1) for own in rows]
            radiated[number] = [column_squares(far[:, own] @ amplitudes[own]).sum() for own in rows]
    return values, radiated


def force_reading(
    equation: Equation,
    measurement: ThermalForces,
    sources: Sequence[Currents],
    found: Sequence[tuple[Array, Array]],
    absorbed: Array,
    errors: tuple[Array, Array],
) -> tuple[Reading, bool]:
    """With whether its recoils are exact enough.

    `found` is what `forces_on` gave, and last what it gave for fewer channels, if any. `errors`
    (sources, bodies) are those of `absorbed` over itself, and of a recoil over what is radiated.
    """
    units = np.array([[equation.vacuum_wavenumber], [1]])
    value, rough, radiated = found[0][0].real / units, found[-1][0].real / units, found[0][1]
    power = absorbed + radiated
    scale = np.array(
        [source_scale(equation, each.body, power[i], value[i]) for i, each in enumerate(sources)]
    )
    of_recoil = (errors[1] * equation.ambient_index * radiated)[..., None, None]
    is_exact = (of_recoil <= measurement.tolerance_factor * equation.tolerance * scale).all()
    error = np.abs(value - rough) + _OF_FLOWS * errors[0][..., None, None] * scale + of_recoil
    # At a resonance the real part passes through zero, while its error does not.
    gross = np.linalg.norm(found[0][0].imag / units, axis=-1, keepdims=True)
    error += _OF_GROSS * errors[0][..., None, None] * gross
    error[[not each.traced for each in sources]] = 0
    move_torque_origin(equation.vacuum_wavenumber * measurement.arms, value, error, scale)
    return Reading(value, error, scale), bool(is_exact)


def recoil_errors(
    scatterers: Sequence[Scatterer], sources: Sequence[Currents], left_out: float
) -> Array:
    """A recoil errs by the interference with the share `left_out`, which goes as its root."""
    found = np.tile([2 * left_out**0.5 + each.errors[1] for each in scatterers], (len(sources), 1))
    for number, source in enumerate(sources):
        if not source.is_unit:
            found[number, source.body] += scatterers[source.body].weighted_errors[1]
    return found
