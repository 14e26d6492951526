"""Point values of exp(ikr) / (4 pi r), split into its singular terms and the smooth rest."""

from collections.abc import Callable, Sequence
from functools import cache
from math import factorial, prod

import numpy as np

from rytov._typing import Array
from rytov.green.static import Derivative

# (1/r d/dr)^n of exp(z) / r, with z = ikr, is exp(z) P_n(z) / r^(2n+1).
_POLYNOMIALS = ([1], [1, -1], [1, -3, 3], [1, -6, 15, -15])
_SERIES_RADIUS = 0.5
_SERIES_TERMS = 16


def _falling(power: int, order: int) -> int:
    """(1/r d/dr)^order of r^power, over r^(power - 2 order)."""
    return prod(range(power, power - 2 * order, -2))


@cache
def _series(order: int) -> tuple[float, ...]:
    return tuple(_falling(m - 1, order) / factorial(m) for m in range(_SERIES_TERMS))


def singular_powers(derivative: Derivative) -> range:
    """The powers of k^2 whose terms are left out of the smooth rest for this derivative."""
    return range(2 if len(derivative) >= 2 else 1)


class PointValues:
    """Derivatives, up to the third, at the offsets (x, y, z): three arrays that broadcast.

    Lengths are in units of about a cell. The singular terms count as zero at r = 0.
    """

    def __init__(self, offsets: Sequence[Array], wavenumber: complex = 0) -> None:
        self._offsets = offsets
        self._wavenumber = wavenumber
        distance = np.sqrt(sum(axis**2 for axis in offsets))
        self._coincident = distance < 1e-9
        self._distance = np.maximum(distance, 1e-9)
        self._rests: dict[tuple[int, int], Array] = {}
        self._phase: Array | None = None

    def term(self, power: int, derivative: Derivative) -> Array:
        """The derivative of 1 / (4 pi r) for power 0, and of -r / (8 pi) for power 1."""

        def radial(order: int) -> Array:
            scale = (-1) ** power * _series(order)[2 * power] / (4 * np.pi)
            return scale * self._distance ** (2 * power - 1 - 2 * order)

        return np.where(self._coincident, 0.0, self._differentiate(radial, derivative))

    def rest(self, derivative: Derivative) -> Array:
        """The derivative of the whole function less its `singular_powers`."""
        dropped = len(singular_powers(derivative))
        return self._differentiate(lambda order: self._radial_rest(order, dropped), derivative)

    def _radial_rest(self, order: int, dropped: int) -> Array:
        if (order, dropped) not in self._rests:
            z = 1j * self._wavenumber * self._distance
            series = np.array(_series(order))
            singular = np.zeros(3)
            singular[: 2 * dropped : 2] = series[: 2 * dropped : 2]
            series[:3] -= singular
            near = np.abs(self._wavenumber) * self._distance < _SERIES_RADIUS
            if near.all():
                value = _sum_series(series, z)
            else:
                if self._phase is None:
                    self._phase = np.exp(z)
                value = self._phase * np.polyval(_POLYNOMIALS[order], z)
                value -= singular[0] + singular[2] * z * z
                value[near] = _sum_series(series, z[near])
            self._rests[order, dropped] = value / (4 * np.pi * self._distance ** (2 * order + 1))
        return self._rests[order, dropped]

    def _differentiate(self, radial: Callable[[int], Array], derivative: Derivative) -> Array:
        """The chain rule, given `radial(n)` = (1/r d/dr)^n of the function."""
        count = len(derivative)
        total = radial(count) * prod(self._offsets[axis] for axis in derivative)
        for axis in set(derivative):
            if pairs := derivative.count(axis) * (derivative.count(axis) - 1) // 2:
                others = list(derivative)
                others.remove(axis)
                others.remove(axis)
                total = total + radial(count - 1) * (pairs * prod(self._offsets[i] for i in others))
        return total


def _sum_series(coefficients: Array, z: Array) -> Array:
    total = np.full_like(z, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total *= z
        total += coefficient
    return total
