"""The spherical waves in plane waves that travel or decay along z (docs/theory.md, "Spheres").

The electric wave of (l, m) and the magnetic one of (l, -m) make up the even copy of an order m. The
odd copy has the opposite signs of m, and its magnetic waves negated. At the azimuth phi, a wave has
the amplitudes below times cos(m phi) for p and sin(m phi) for s in the even copy, and sin(m phi)
and -cos(m phi) in the odd one; for m > 0 also times sqrt(2).
"""

import numpy as np
from scipy import special

from rytov._typing import Array
from rytov.green.spherical_waves import Waves

_STEPS_UNSCALED = 16
_POWERS_OF_I = np.array([1, 1j, -1, -1j])


def order_labels(waves: Waves, order: int) -> Array:
    """The kind and the degree (2, n) of the waves in one copy of an order."""
    every = [(kind, n) for kind, top in enumerate(waves) for n in range(max(order, 1), top + 1)]
    return np.array(every, int).reshape(-1, 2).T


def mirror_signs(waves: Waves, order: int) -> Array:
    """From the amplitudes in an upward wave to those in a downward one of equal tangential E."""
    return 1 - 2 * ((order_labels(waves, order).sum(axis=0) + order) % 2)


def ring_amplitudes(
    waves: Waves, order: int, cosine: Array, sine: Array, scale: Array, size: float
) -> Array:
    """(waves, 2, rings) in upward s and p waves of unit E at the bottom of a sphere of k R `size`.

    `cosine` is positive, or positive imaginary. Each degree is multiplied by exp(`scale`).
    """
    first, top = max(order, 1), max(waves)
    n, is_evanescent = np.arange(first, top + 1)[:, None], (cosine.imag > 0).astype(int)
    values, slopes = _legendre(first, scale[:top], cosine, sine, size)
    roots = np.sqrt(n * (n + 1))
    factor = _POWERS_OF_I[(n + (n - first) * np.arange(2)) % 4] * (4 * np.pi / roots)
    factor = factor[:, is_evanescent] * np.exp(1j * size * cosine.real)
    pi = factor * (order * values)
    tau = factor * (slopes * 1j**is_evanescent if order else roots * sine * values)
    electric, magnetic = (max(each + 1 - first, 0) for each in waves)
    found = np.empty((electric + magnetic, 2, len(sine)), complex)
    found[:electric, 0], found[:electric, 1] = 1j * pi[:electric], -1j * tau[:electric]
    found[electric:, 0], found[electric:, 1] = -tau[:magnetic], pi[:magnetic]
    return found


def _legendre(m: int, scale: Array, cosine: Array, sine: Array, size: float) -> Array:
    """P_lm / sin and dP_lm / d theta (2, degrees from m, rings), without their powers of i."""
    y, sign = np.abs(cosine), np.where(cosine.imag > 0, -1.0, 1.0)
    n = np.arange(m, len(scale) + 1)
    steps = np.sqrt((n**2 - m**2) / (4 * n**2 - 1))
    falls = np.exp(np.diff(scale[m - 1 :], prepend=scale[m - 1]))
    exponent = (special.gammaln(2 * m + 2) - np.log(4 * np.pi)) / 2 - special.gammaln(m + 1)
    exponent += scale[m - 1] - m * np.log(2) - size * cosine.imag
    exponent += (m - 1) * np.log(np.maximum(sine, 1e-300))
    values = np.zeros((len(n) + 1, len(y)))
    before, now = 0 * y, (-1.0) ** m + 0 * y
    for i in range(len(n)):
        if i:
            after = y * now - (steps[i - 1] * falls[i - 1]) * sign * before
            before, now = now, falls[i] / steps[i] * after
        if i % _STEPS_UNSCALED == 0:  # the start may be far below the range of a float
            norm = np.abs(now) + np.abs(before) + 1e-300
            before, now, exponent = before / norm, now / norm, exponent + np.log(norm)
            factor = np.exp(exponent)
        values[i + 1] = now * factor
    slopes = np.outer(n, y) * values[1:] - np.outer((2 * n + 1) * steps * falls, sign) * values[:-1]
    return np.array([values[1:], slopes])


def bessel_orders(x: Array, top: int) -> Array:
    """J_n(x) for n from 0 to `top`, as a first axis: upwards while n < x, and by ratios beyond."""
    found = np.empty((max(top, 1) + 1, *x.shape))
    found[0], found[1] = special.j0(x), special.j1(x)
    inverse, is_small = 2 / np.maximum(x, 1), x < top
    small, ratios = x[is_small], {}
    ratio = 0 * small
    with np.errstate(all="ignore"):  # the ratios have poles where they are not used
        for n in range(top + 12 + int(6 * top ** (1 / 3)), 1, -1):
            ratios[n] = ratio = small / (2 * n - small * ratio)
        for n in range(2, top + 1):
            found[n] = (n - 1) * inverse * found[n - 1] - found[n - 2]
            upwards, below = found[n][is_small], found[n - 1][is_small]
            found[n][is_small] = np.where(small < n, ratios[n] * below, upwards)
    return found
