"""Integrals of estimated spectra. Errors of different causes are added in quadrature."""

from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.refinement.extrapolate import Estimate
from rytov.refinement.quadrature import FrequencyRule

# A resonance that a grid shifts is too high on one flank and too low on the other. This share of
# the errors is taken not to cancel: a choice, checked by the spectra in
# benchmarks/error_bars.py.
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
    """From `values` (frequencies, terms, quantities) to (rows, frequencies, quantities)."""
    return (factors.swapaxes(0, 1) @ values).swapaxes(0, 1)


def integrate(nodes: FrequencyRule, smooth: Array, lines: Array, estimate: Estimate) -> Integral:
    """Of the terms mixed by the sum of two factors (rows, frequencies, terms).

    Those of `lines` are already averaged over each frequency's share of the band.
    """
    weights = weights_of(nodes, smooth, lines)
    spectra = mix(smooth, estimate.value)
    sampling_error = spectrum_errors(nodes, smooth, lines, estimate.value).sum(axis=1)
    sampling_error += np.tensordot(np.abs(spectra[:, [0, -1]]), nodes.tails, (1, 0))
    scale = _total(np.abs(weights), estimate.scale)
    sampling_error += nodes.missed / max(1 - nodes.missed, 0.1) * scale
    value = _total(weights, estimate.value)
    return Integral(value, grid_error(weights, estimate), sampling_error, scale)


def weights_of(nodes: FrequencyRule, smooth: Array, lines: Array) -> Array:
    return nodes.weights[:, None] * smooth + nodes.band_weights[:, None] * lines


def grid_error(weights: Array, estimate: Estimate) -> Array:
    signed = np.hypot(_total(weights, estimate.order_error), _total(weights, estimate.limit_error))
    unsigned = _total(np.abs(weights), np.hypot(estimate.order_error, estimate.limit_error))
    other = _total(np.abs(weights), estimate.other_error)
    return np.linalg.norm([signed, _UNCANCELLED * unsigned, other], axis=0)


def _total(factors: Array, values: Array) -> Array:
    return np.tensordot(factors, values, 2)


def spectrum_errors(nodes: FrequencyRule, smooth: Array, lines: Array, values: Array) -> Array:
    """What each interval adds to the error of `integrate`, as (rows, intervals, quantities)."""
    spectra = smooth.swapaxes(0, 1) @ values
    errors = np.abs(nodes.defects @ spectra.reshape(len(spectra), -1))
    errors = errors.reshape(-1, *spectra.shape[1:]).swapaxes(0, 1)
    # A line is integrated exactly, so only the spectrum under it needs to be smooth.
    heights = np.abs(lines[:, nodes.interval_ends]).mean(axis=2)
    for term in np.flatnonzero(lines.any(axis=(0, 1))):
        errors += heights[:, :, term, None] * np.abs(nodes.bare_defects @ values[:, term])
    return errors
