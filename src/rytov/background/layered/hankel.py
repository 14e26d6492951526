"""Sums of plane waves at a grid of offsets: the Sommerfeld integrals, in tables."""

import numpy as np
from scipy import special

from rytov._typing import Array
from rytov.background.layered.dyads import AZIMUTHS
from rytov.planar.rule import PlaneWaves

_ORDERS = np.arange(len(AZIMUTHS) // 2 + 1)
# From samples to the coefficients of the cosines and the sines, each times i^n.
_HARMONICS = np.array([np.cos(np.outer(_ORDERS, AZIMUTHS)), np.sin(np.outer(_ORDERS, AZIMUTHS))])
_HARMONICS = _HARMONICS * (1j**_ORDERS * np.minimum(_ORDERS + 1, 2) / len(AZIMUTHS))[:, None]
_ROUNDING = 1e-13
_SPARE_RADII = 16


def bessel_orders(x: Array, count: int) -> Array:
    """J_n (count, ...) from n = 0 up, many times faster than one by one.

    The recurrence is stable upward while n is below x, and for the ratios downward beyond.
    """
    found, safe = np.empty((count + 1, *x.shape)), np.maximum(x, 1)
    small, ratio = x[x < count], np.zeros(())
    ratios = np.empty((count, len(small)))
    with np.errstate(all="ignore"):
        for order in range(count + 10 + 5 * int(count ** (1 / 3)), 1, -1):
            ratio = small / (2 * order - small * ratio)
            ratios[min(order, count - 1)] = ratio
    found[0], found[1] = special.j0(x), special.j1(x)
    for order in range(2, count):
        found[order] = 2 * (order - 1) / safe * found[order - 1] - found[order - 2]
        beyond = x < order
        found[order, beyond] = found[order - 1, beyond] * ratios[order, small < order]
    return found[:count]


def lateral_range(x: Array, y: Array) -> tuple[float, float]:
    """Of the distances on a grid of offsets."""
    sizes = np.abs(x), np.abs(y)
    return float(np.hypot(*map(np.min, sizes))), float(np.hypot(*map(np.max, sizes)))


class HankelTransform:
    """From functions of the rings and azimuths of `waves`, to the offsets `x` and `y`."""

    def __init__(self, waves: PlaneWaves, window: Array, x: Array, y: Array) -> None:
        self._waves, self._shape = waves, (len(x), len(y))
        self._weights = window * waves.measure * 1j / (4 * np.pi * waves.normal)
        radii, self._places = np.unique(np.hypot(x[:, None], y).ravel(), return_inverse=True)
        angles = _ORDERS[:, None] * np.arctan2(y, x[:, None]).ravel()
        self._angular = np.array([np.cos(angles), np.sin(angles)])[..., None]
        # The sums hold no wavenumber above the last ring's, so a polynomial has all of them.
        phase = waves.parallel.max() * np.ptp(radii) / 2
        count = int(phase + 4 * phase ** (1 / 3)) + _SPARE_RADII
        self._interpolation = None
        if count < len(radii):
            nodes = np.pi * (np.arange(count) + 0.5) / count
            wanted = np.arccos(np.clip(2 * (radii - radii[0]) / np.ptp(radii) - 1, -1, 1))
            degrees = np.arange(count)
            to_series = np.cos(np.outer(degrees, nodes)) * np.minimum(degrees + 1, 2)[:, None]
            self._interpolation = np.cos(np.outer(wanted, degrees)) @ to_series / count
            radii = radii[0] + np.ptp(radii) * (1 + np.cos(nodes)) / 2
        self._bessel = bessel_orders(np.outer(radii, waves.parallel), len(_ORDERS))

    def travel(self, lengths: Array) -> Array:
        """(rings, lengths): the weight of each ring after paths of these lengths along z."""
        return self._weights[:, None] * np.exp(1j * np.outer(self._waves.normal, lengths))

    def table(self, values: Array, travel: Array) -> Array | None:
        """(x, y, lengths) from `values` (rings, azimuths), or None if they are all zero."""
        harmonics, total = _HARMONICS @ values.T, None
        is_there = (np.abs(harmonics) > _ROUNDING * np.abs(values).max(axis=1)).any(axis=2)
        for kind, order in np.argwhere(is_there):
            radial = self._bessel[order] @ (harmonics[kind, order, :, None] * travel).view(float)
            if self._interpolation is not None:
                radial = self._interpolation @ radial
            part = (radial[self._places] * self._angular[kind, order]).view(complex)
            total = part if total is None else total + part
        return None if total is None else total.reshape(*self._shape, -1)
