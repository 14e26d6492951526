"""Integrals of estimated spectra. Errors of different causes are added in quadrature."""

from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.study.extrapolate import Estimate
from rytov.study.quadrature import Nodes

# A resonance that a grid shifts is too high on one flank and too low on the other. This share of
# the errors is taken not to cancel.
_UNCANCELLED = 0.3


class Integral(NamedTuple):
    """Each is (rows, quantities)."""

    value: Array
    grid_error: Array  # with that of the solves
    sampling_error: Array
    scale: Array

    @property
    def error(self) -> Array:
        return np.hypot(self.grid_error, self.sampling_error)


def mix(factors: Array, values: Array) -> Array:
    """From `values` (frequencies, channels, quantities) to (rows, frequencies, quantities)."""
    return (factors.swapaxes(0, 1) @ values).swapaxes(0, 1)


def integrate(nodes: Nodes, smooth: Array, lines: Array, estimate: Estimate) -> Integral:
    """Of the channels mixed by the sum of two factors (rows, frequencies, channels).

    Those of `lines` are already averaged over each frequency's share of the band.
    """
    weights = nodes.weights[:, None] * smooth + nodes.band_weights[:, None] * lines

    def total(factors: Array, values: Array) -> Array:
        return np.tensordot(factors, values, 2)

    signed = np.hypot(total(weights, estimate.correction), total(weights, estimate.drift))
    unsigned = total(np.abs(weights), np.hypot(estimate.correction, estimate.drift))
    noise = total(np.abs(weights), estimate.noise)
    grid_error = np.linalg.norm([signed, _UNCANCELLED * unsigned, noise], axis=0)
    spectra = mix(smooth, estimate.value)
    sampling_error = spectrum_errors(nodes, smooth, lines, estimate.value).sum(axis=1)
    sampling_error += np.tensordot(np.abs(spectra[:, [0, -1]]), nodes.tails, (1, 0))
    scale = total(np.abs(weights), estimate.scale)
    return Integral(total(weights, estimate.value), grid_error, sampling_error, scale)


def spectrum_errors(nodes: Nodes, smooth: Array, lines: Array, values: Array) -> Array:
    """What each interval adds to the error of `integrate`, as (rows, intervals, quantities)."""
    errors = np.abs(nodes.defects @ mix(smooth, values))
    # A line is integrated exactly, so only the spectrum under it needs to be smooth.
    heights = np.abs(lines[:, nodes.interval_ends]).mean(axis=2)
    for channel in np.flatnonzero(lines.any(axis=(0, 1))):
        errors += heights[:, :, channel, None] * np.abs(nodes.bare_defects @ values[:, channel])
    return errors


def worst_items(shares: Array, error: Array, allowed: Array, effort: Array | float = 1) -> Array:
    """Each item's largest share over `allowed` if it is among those that must shrink, else 0.

    `shares` is (rows, items, quantities), `effort` is (items,), and the others (rows, quantities).
    """
    blame = np.zeros(shares.shape[1])
    for row, quantity in np.argwhere(error > allowed):
        own = shares[row, :, quantity]
        order = np.argsort(-own / effort, kind="stable")
        # A step is counted on to remove two thirds of an item's error.
        to_remove = min(1.5 * (1 - 0.9 * allowed[row, quantity] / error[row, quantity]), 0.7)
        worst = order[: np.searchsorted(np.cumsum(own[order]), to_remove * own.sum()) + 1]
        blame[worst] = np.maximum(blame[worst], own[worst] / max(allowed[row, quantity], 1e-300))
    return blame
