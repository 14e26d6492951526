"""The Green operator between polarisations that are given by their `Moments`."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from rytov._typing import Array
from rytov.response.reduced.skeleton import Moments, inverse_distance

_SERIES = 0.3  # radians, below which the Bessel functions are taken from their series
_ROUNDING = 1e-13


def reactive_kernel(target: Moments, source: Moments, shift: Array, wavenumber: float) -> Array:
    """Re g (target, source). `shift` is the source's centre."""
    distance = cdist(target.points, source.points + shift)
    found = inverse_distance(distance, (target.cell, source.cell))
    # As in `SmoothPotential`, only the static part is smoothed.
    if (largest := wavenumber * distance.max()) > 1:
        found += (np.cos(wavenumber * distance) - 1) / np.maximum(distance, 1e-9 * target.cell)
        return found / (4 * np.pi)
    # The series costs a fraction of the cosine.
    squares, term, order = (wavenumber * distance) ** 2, -(wavenumber**2) / 2 * distance, 2
    found += term
    while largest**order / math.factorial(order + 2) > _ROUNDING:
        term *= squares
        term *= -1 / ((order + 1) * (order + 2))
        found, order = np.add(found, term, out=found), order + 2
    return found / (4 * np.pi)


def radiative_kernel(target: Moments, source: Moments, shift: Array, wavenumber: float) -> Array:
    """Im g, likewise."""
    distance = cdist(target.points, source.points + shift)
    return wavenumber / (4 * np.pi) * np.sinc(wavenumber / np.pi * distance)


def reaction(target: Moments, kernel: Array, source: Moments, wavenumber: float) -> Array:
    """Re G (target's columns, source's) = k^2 Re g between currents, less Re g between charges."""
    weights = np.array([-1, *[wavenumber**2] * 3])[:, None, None]
    potentials = (kernel @ (weights * source.values)).reshape(-1, source.values.shape[-1])
    return target.values.reshape(-1, target.values.shape[-1]).T @ potentials


def radiation_kernel(first: Array, second: Array, wavenumber: float) -> Array:
    """Im G (3 * first, 3 * second) between currents at points. It is positive at any cell size."""
    apart = wavenumber * (first[:, None] - second).transpose(2, 0, 1)
    squares = (apart**2).sum(axis=0)
    x = np.maximum(np.sqrt(squares), _SERIES)
    j0 = np.sin(x) / x
    j2_over_square = (3 * (j0 - np.cos(x)) / x**2 - j0) / x**2
    if (small := squares < _SERIES**2).any():
        series = np.polynomial.polynomial.polyval
        j0[small] = series(-squares[small], 1 / np.cumprod([1, 6, 20, 42, 72, 110]))
        j2_over_square[small] = series(-squares[small], 1 / np.cumprod([15, 14, 36, 66, 104]))
    kernel = (j2_over_square * apart)[:, :, None] * apart.swapaxes(0, 1)
    for axis in range(3):
        kernel[axis, :, axis] += (2 * j0 - squares * j2_over_square) / 3
    return wavenumber**3 / (4 * np.pi) * kernel.reshape(3 * len(first), -1)


def currents_of(moments: Moments) -> Array:
    """(3 * points, columns), in the order of `radiation_kernel`."""
    return moments.values[1:].reshape(-1, moments.values.shape[-1])


def radiation(target: Moments, source: Moments, shift: Array, wavenumber: float) -> Array:
    """Im G: the overlaps of the far fields of the columns."""
    kernel = radiation_kernel(target.points, source.points + shift, wavenumber)
    return currents_of(target).T @ kernel @ currents_of(source)
