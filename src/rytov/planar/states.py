"""The density of states at points in the ambient, by the element that fills the states."""

import numpy as np

from rytov._typing import Array
from rytov.linalg.panels import Integrals
from rytov.planar import sommerfeld
from rytov.planar.flows import Spectra
from rytov.planar.paths import sends_upward
from rytov.planar.stack import LEAST_LOSS, POLARIZATIONS, Polarization, Stack, damped
from rytov.planar.waves import Waves, intensity_ratio, squared

_SHARP = 1e-11  # the relative width of a mode that needs it


def _squared_fields(waves: Waves, elements: Array, heights: Array) -> Array:
    """|E|^2 and |H|^2 along the layers, as (2, heights, elements, rows, nodes)."""
    stack, sent = waves.stack, {}
    found = np.empty((2, len(heights), len(elements), *waves.decay_squared.shape))
    for point, height in enumerate(heights):
        medium = int(np.searchsorted(stack.heights, height))
        solutions = waves.at(height)
        intensities = [np.array([squared(part) for part in each[:2]]) for each in solutions]
        for number, element in enumerate(elements):
            upward = sends_upward(element, medium)
            if (element, upward) not in sent:
                sent[element, upward] = waves.emission(element, upward)
            strength, start = sent[element, upward]
            ratio = intensity_ratio(solutions[upward].exponent, start)
            found[:, point, number] = strength * ratio * intensities[upward]
    return found


def _integrate(
    stack: Stack,
    polarization: Polarization,
    edges: Array,
    elements: Array,
    heights: Array,
    tolerance: float,
) -> tuple[Integrals, Array]:
    """Of E and H along the layers and the field along z; and the decay of the last sharp mode."""
    sharp = np.zeros(len(stack))

    def fields(waves: Waves, rows: Array) -> Array:
        t2 = waves.decay_squared
        is_sharp = np.ptp(t2, axis=1) < _SHARP * t2[:, 0]
        np.maximum.at(sharp, rows[is_sharp], np.sqrt(t2[is_sharp, 0]))
        electric, magnetic = _squared_fields(waves, elements, heights)
        magnetic = magnetic / stack.ambient
        sine_squared = 1 + t2 / (stack.ambient * waves.stack.wavenumber[:, None] ** 2)
        normal = 2 * sine_squared * (magnetic if polarization == "p" else electric)
        return np.reshape([electric, magnetic, normal], (-1, *t2.shape))

    outside = max(heights.max() - stack.heights[-1], stack.heights[0] - heights.min(), 0)
    count = 3 * len(heights) * len(elements)
    return sommerfeld.integrate(
        stack, polarization, edges, fields, count, tolerance, outside
    ), sharp


def _over_all_waves(
    stack: Stack, polarization: Polarization, elements: Array, heights: Array, tolerance: float
) -> Spectra:
    nearest = np.abs(heights[:, None] - stack.heights).min()
    reach = np.full(len(stack), sommerfeld.DECAY_LENGTHS / nearest)
    edges, where = (
        sommerfeld.first_edges(stack, polarization, reach),
        (elements, heights, tolerance),
    )

    def summed(found: Integrals, own: Stack) -> Array:
        # Only the cap on the work leaves so much unresolved.
        is_lost = found.untrusted.sum(axis=1) > _SHARP * (own.wavenumber + reach[0]) ** 2
        error = np.where(is_lost[:, None], np.inf, found.error.sum(axis=1))
        return np.array([found.value.sum(axis=1), error])

    found, sharp = _integrate(stack, polarization, edges, *where)
    both, nodes = summed(found, stack), found.nodes
    if (again := sharp > 0).any():
        # Past the last such mode, the added loss would only add a near field of its own.
        last, part = 2 * sharp[again, None, None], stack[again]
        guided, _ = _integrate(damped(part), polarization, np.minimum(edges[again], last), *where)
        rest, _ = _integrate(part, polarization, np.maximum(edges[again], last), *where)
        both[:, again] = summed(guided, part) + summed(rest, part)
        both[1, again] += 1e3 * LEAST_LOSS * both[0, again]
        nodes += guided.nodes + rest.nodes
    return Spectra(both[0], both[1], nodes)


def relative_states(stack: Stack, elements: Array, heights: Array, tolerance: float) -> Spectra:
    """(frequencies, heights, elements, 4), over the value in the bare ambient.

    The four are for an electric dipole along the layers and along z, and then a magnetic one. Each
    is also the share of that dipole's power which the element takes.
    """
    both, nodes = np.zeros((2, len(stack), 4, len(heights), len(elements))), 0
    for polarization, components in zip(POLARIZATIONS, ([0, 2, 3], [0, 2, 1]), strict=True):
        found = _over_all_waves(stack, polarization, elements, heights, tolerance)
        both[:, :, components] += np.reshape(found[:2], (2, len(stack), 3, *both.shape[3:]))
        nodes += found.nodes
    both *= (3 / 8 / stack.ambient**0.5 / stack.wavenumber**2)[:, None, None, None]
    value, error = np.moveaxis(both, 2, -1)
    return Spectra(value, error, nodes)
