"""Series for a sphere in vacuum, and short ways to pump a scene. Lengths are in micrometres."""

import numpy as np
from scipy.special import spherical_jn, spherical_yn
from support.solving import omega_of

DISC = np.pi * 1e-12  # the shadow of a sphere of radius 1, in m^2
ORDERS = np.arange(1, 61)


def wave(x=None, **keys):
    return {"intensity": 1} | ({} if x is None else {"omega": omega_of(x)}) | keys


def dipole(x, position, moment):
    return {"omega": omega_of(x), "position": position, "moment": [1e-29 * m for m in moment]}


def band_of(low, high):
    return [f"{omega_of(x)} rad/s" for x in (low, high)]


def gauss_sphere(count):
    """Directions, and their weights in an integral over all of them."""
    cosine, weights = np.polynomial.legendre.leggauss(count)
    cosine, phi = np.meshgrid(cosine, np.pi * np.arange(2 * count) / count, indexing="ij")
    sine = np.sqrt(1 - cosine**2)
    vectors = np.stack([sine * np.cos(phi), sine * np.sin(phi), cosine], axis=-1)
    return vectors.reshape(-1, 3), np.repeat(weights, 2 * count) * np.pi / count


def _riccati(x, outgoing):
    value, slope = (
        spherical_jn(ORDERS, x, d) + (1j * spherical_yn(ORDERS, x, d) if outgoing else 0)
        for d in (False, True)
    )
    return x * value, value + x * slope


def mie(epsilon, x):
    """a_n and b_n, also for gain."""
    index = np.sqrt(complex(epsilon))
    inner, inner_slope = _riccati(index * x, False)
    (psi, psi_slope), (xi, xi_slope) = _riccati(x, False), _riccati(x, True)
    return [
        (m * inner * psi_slope - psi * inner_slope) / (m * inner * xi_slope - xi * inner_slope)
        for m in (index, 1 / index)
    ]


def efficiencies(epsilon, x):
    """Q_abs and Q_sca."""
    both, weights = np.array(mie(epsilon, x)), 2 * (2 * ORDERS + 1) / x**2
    scattered = (weights * np.abs(both) ** 2).sum()
    return (weights * both.real).sum() - scattered, scattered


def decay_rates(epsilon, x, distance):
    """Over those in vacuum, as [total or radiative][radial or tangential], `distance` radii out."""
    (a, b), y, n = mie(epsilon, x), x * distance, ORDERS
    (psi, psi_slope), (xi, xi_slope) = _riccati(y, False), _riccati(y, True)
    radial, tangential = 1.5 * n * (n + 1) * (2 * n + 1) / y**4, 0.75 * (2 * n + 1) / y**2
    total = 1 - (radial @ (a * xi**2)).real, 1 - (tangential @ (a * xi_slope**2 + b * xi**2)).real
    radiative = (
        radial @ np.abs(psi - a * xi) ** 2,
        tangential @ (np.abs(psi_slope - a * xi_slope) ** 2 + np.abs(psi - b * xi) ** 2),
    )
    return np.array([total, radiative])
