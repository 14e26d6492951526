"""The least scales that errors are judged against. Values are (frequencies, terms, ...)."""

import numpy as np

from rytov._typing import Array
from rytov.model.planck import black_body_transmission
from rytov.study.lattice.band import judged_weights
from rytov.study.lattice.terms import Sources

_OF_BEAM, _OF_PEAK = 0.1, 0.2  # of the incident power; and of a source's own largest value
_OF_LARGEST_FLOW, _OF_BLACK, _OF_BAND = 0.05, 1e-9, 0.3
_ROUNDING = 1e-9


def of_shares(sources: Sources, omega: Array, values: Array) -> Array:
    """A body that absorbs little, as in a dilute array, is still judged by itself."""
    floors, bodies = np.full(values.shape[1], _OF_BEAM), sources.plain.bodies
    floors[:bodies] = _OF_PEAK * values[:, :bodies].max(axis=0) + _ROUNDING
    return floors


def of_pattern(omega: Array, values: Array) -> Array:
    intensity = values[..., :2].mean(axis=-1, keepdims=True)
    return np.maximum(intensity, _OF_PEAK * intensity.max(axis=(0, 2), keepdims=True))


def of_flows(sources: Sources, is_band: bool, omega: Array, values: Array) -> Array:
    """In a band, a frequency that adds little to the integrals may have a larger error."""
    plain, largest = len(sources.plain), values.max(axis=2, keepdims=True)
    floors = _OF_LARGEST_FLOW * np.minimum(largest, values[:, :plain].max(axis=1, keepdims=True))
    floors[:, plain:] = _OF_LARGEST_FLOW * largest[:, plain:]
    black = black_body_transmission(1, sources.case.wavenumber(omega))
    floors[:, :plain] += _OF_BLACK * black[:, None, None]
    if not is_band or len(omega) < 2:
        return floors
    shares = (judged_weights(sources, omega) * np.gradient(omega)[:, None] + 1e-200)[..., None]
    means = (shares * np.maximum(values, floors)).mean(axis=1, keepdims=True)
    return np.maximum(floors, _OF_BAND * (means / shares).min(axis=0))
