"""The far field in a clear half-space, from the function that it takes up as a sink."""

import numpy as np

from rytov._typing import Array
from rytov.background.layered.sinks import Elements, Harmonics, Outlet
from rytov.planar.stack import Stack

_GRAZING = 1e-7  # a direction cosine


def half_space_wavenumber(stack: Stack, element: int) -> float:
    return float((stack.wavenumber[0] * stack.epsilon[0, element // 2, 0] ** 0.5).real)


def decays(stack: Stack, element: int, cosines: Array) -> Array:
    """Of waves that have these direction cosines in a clear half-space."""
    epsilon = stack.epsilon[0, element // 2, 0].real
    squares = epsilon - stack.ambient - epsilon * np.maximum(np.abs(cosines), _GRAZING) ** 2
    squares = np.where(np.abs(squares) < _GRAZING**2 / 2, _GRAZING**2, squares)
    return stack.wavenumber[0].real * np.sign(squares) * np.sqrt(np.abs(squares))


def harmonic_patterns(
    elements: Elements, outlet: Outlet, harmonics: Harmonics, mixing: Array, directions: Array
) -> Array:
    """(directions, 3, R) of `mixing` (harmonics, R), with phases from the scene's origin.

    They are zero in directions that lead into none of the `elements`.
    """
    stack, found = outlet.rule.stack, np.zeros((len(directions), 3, mixing.shape[1]), complex)
    for element in elements:
        side = 1 if element else -1
        if not (rows := (directions[:, 2] >= 0) == (side > 0)).any():
            continue
        x, y, z = directions[rows].T
        cosines, ring = np.unique(np.maximum(np.abs(z), _GRAZING), return_inverse=True)
        waves = outlet.rule.at(decays(stack, element, cosines))
        values = outlet.values((element,), waves, harmonics.amplitudes)[0]
        # What leaves along a direction is measured by the wave that comes in against it.
        azimuth, wavenumber = np.arctan2(-y, -x), half_space_wavenumber(stack, element)
        amplitudes = (values[:, ring] * np.exp(1j * np.outer(azimuth, harmonics.orders))) @ mixing
        face = np.append(outlet.rings.axis, stack.heights[-1 if element else 0])
        factor = (
            wavenumber * cosines[ring] ** 0.5 * np.exp(-1j * wavenumber * directions[rows] @ face)
        )
        cos, sin = np.cos(azimuth), np.sin(azimuth)
        vectors = [[-sin, cos, 0 * z], [np.abs(z) * cos, np.abs(z) * sin, side * np.hypot(x, y)]]
        found[rows] = np.einsum("pin,pnr->nir", factor * np.array(vectors), amplitudes)
    return found
