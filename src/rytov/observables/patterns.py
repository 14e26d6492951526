"""Emission by direction and polarisation."""

from collections.abc import Sequence

import numpy as np

from rytov._typing import Array
from rytov.green.harmonics import cap_rule
from rytov.model.problem import Cone
from rytov.observables.emission import Emission
from rytov.observables.setting import Reading

FEW_DIRECTIONS = 8  # up to here each direction gets solves of its own, and a map
_DIRECTIONS_AT_ONCE = 2048


def transverse_axes(directions: Array) -> Array:
    """The unit vectors of theta and phi (n, 2, 3). At the poles phi counts as zero."""
    x, y, z = directions.T
    across = np.hypot(x, y)
    phi = np.where(across > 1e-12, np.arctan2(y, x), 0)
    theta_axis = np.stack([z * np.cos(phi), z * np.sin(phi), -across], axis=1)
    phi_axis = np.stack([-np.sin(phi), np.cos(phi), 0 * phi], axis=1)
    return np.stack([theta_axis, phi_axis], axis=1)


def stokes(coherency: Array) -> Array:
    """I, Q, U, V (..., 4) from <E E^dagger> (..., 2, 2). V > 0 is positive helicity."""
    first, second = coherency[..., 0, 0].real, coherency[..., 1, 1].real
    mixed = 2 * coherency[..., 1, 0]
    return np.stack([first + second, first - second, mixed.real, mixed.imag], axis=-1)


def stokes_from_channels(emission: Emission, correlation: Array, directions: Array) -> Reading:
    """(sources, directions, 4) per steradian."""
    values = []
    for start in range(0, len(directions), _DIRECTIONS_AT_ONCE):
        some = directions[start : start + _DIRECTIONS_AT_ONCE]
        waves = transverse_axes(some) @ emission.far.patterns(some, emission.leading)
        mixed = (waves.reshape(-1, emission.leading) @ correlation).reshape(-1, *waves.shape)
        values.append(stokes(np.vecdot(waves[:, None], mixed[:, :, :, None])))
    value = np.concatenate(values, axis=1)
    tail = emission.tail[:, None] / (4 * np.pi)
    value[..., 0] += tail
    # The tail is spread evenly. Its interference with the rest is unknown, and mostly weak.
    noise = np.sqrt(tail * np.abs(value[..., 0])) / 2 + tail + emission.residual / 3 * value[..., 0]
    return _per_steradian(emission, value, noise)


def stokes_from_solves(
    emission: Emission, directions: Array, width: int
) -> tuple[Reading, list[Array]]:
    """As `stokes_from_channels`, with each source's intensity by (direction, part)."""
    waves = transverse_axes(directions) @ emission.far.patterns(directions, len(emission.far))
    mixtures = waves.reshape(-1, waves.shape[-1]).T.conj()
    starts = range(0, mixtures.shape[1], width)
    field = np.concatenate([emission.solve(mixtures[:, at : at + width]) for at in starts], axis=1)
    values, parts = [], []
    for source in range(len(emission.total)):
        amplitude = emission.amplitudes(source, field).astype(complex)
        amplitude = amplitude.reshape(*amplitude.shape[:2], len(directions), 2)
        values.append(stokes(np.einsum("pdni,pdnj->nij", amplitude, amplitude.conj())))
        parts.append((np.abs(amplitude) ** 2).sum(axis=(1, 3)).T)
    value = np.array(values)
    return _per_steradian(emission, value, emission.residual / 3 * value[..., 0]), parts


def _per_steradian(emission: Emission, value: Array, noise: Array) -> Reading:
    scale = np.maximum(value[..., :1], 0.1 * emission.total[:, None, None] / (4 * np.pi))
    return Reading(value, noise[..., None] + 0 * value, scale + 0 * value)


def cone_rule(cone: Cone, degree: int) -> tuple[Array, Array]:
    """Directions and weights that integrate polynomials up to `degree` over `cone`."""
    rule = cap_rule(degree, np.cos(cone.half_angle))
    frame = np.vstack([transverse_axes(cone.axis[None])[0], cone.axis])
    return rule.directions @ frame, rule.weights


def cone_power(emission: Emission, correlation: Array, cones: Sequence[Cone]) -> Reading:
    """(sources, cones)."""
    columns = []
    for cone in cones:
        directions, weights = cone_rule(cone, emission.far.pattern_degree())
        found = stokes_from_channels(emission, correlation, directions)
        columns.append([each[..., 0] @ weights for each in found])
    return Reading(*np.transpose(columns, (1, 2, 0)))
