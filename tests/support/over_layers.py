"""Point dipoles over a stack, by plain quadrature of Fresnel's coefficients."""

import numpy as np
from scipy import constants
from scipy.special import jv

from support import stacks
from support.dipoles import dipole_matrix


def _rule(k0, last, panels):
    edges = np.unique(np.minimum([0, 1, 1.5, *2.0 ** np.arange(1, 30)], last))
    return map(np.concatenate, zip(*stacks._grid(edges, panels), strict=True))


def reflected_dyads(slabs, omega, x, y, z_sum, panels=12):
    """G_R (n, 3, 3) in vacuum, for offsets x and y and the sums of the heights, each (n,)."""
    k0 = omega / constants.c
    q, weights = _rule(k0, 1 + 30 / (k0 * z_sum.min()), panels)
    w = np.sqrt(1 - q**2 + 0j)
    s, p = (stacks.side_response(slabs, 1.0, k0, q, each)[0] for each in "sp")
    p = -p  # from that of the tangential E to the usual one
    radius, angle = np.hypot(x, y), np.arctan2(y, x)
    radii, where = np.unique(radius.round(15), return_inverse=True)
    j0, j1, j2 = (jv(n, k0 * np.outer(radii, q))[where] for n in range(3))
    weights = 1j * k0**3 / (8 * np.pi) * weights * q / w * np.exp(1j * k0 * np.outer(z_sum, w))
    even, odd, mixed, normal = (
        (weights * each).sum(axis=1)
        for each in (j0 * (s - p * w**2), j2 * (s + p * w**2), -2j * j1 * p * q * w, 2 * j0 * p * q**2)
    )
    cos, sin = np.cos(2 * angle), np.sin(2 * angle)
    xz, yz = mixed * np.cos(angle), mixed * np.sin(angle)
    rows = [[even + odd * cos, odd * sin, xz], [odd * sin, even - odd * cos, yz], [-xz, -yz, normal]]
    return np.moveaxis(rows, 2, 0)


def flat_box_absorption(size, epsilon, substrate, omega, count):
    """The cross-section of a box that rests on a half-space, lit from above and polarised along x.

    It is the discrete dipole approximation, with `count` dipoles in the thickness.
    """
    k0, step = omega / constants.c, size[2] / count
    shape = np.round(np.array(size) / step).astype(int)
    index = np.argwhere(np.ones(shape))
    places = (index + 0.5) * step
    with np.errstate(all="ignore"):
        green = np.nan_to_num(dipole_matrix(places, places, k0, 3), posinf=0, neginf=0)
    steps = np.argwhere(np.ones(2 * shape - 1)) - [shape[0] - 1, shape[1] - 1, -1]
    slab = [stacks.Slab("plate", substrate, substrate, np.inf)]
    table = reflected_dyads(slab, omega, *(step * steps.T), panels=4).reshape(*(2 * shape - 1), 3, 3)
    offsets = index[:, None] - index * [1, 1, -1] + [shape[0] - 1, shape[1] - 1, 0]
    green += table[*np.moveaxis(offsets, 2, 0)].swapaxes(1, 2).reshape(green.shape)
    inverse = (1 / (epsilon - 1) + 1 / 3) / step**3 - 1j * k0**3 / (6 * np.pi)
    echo = (1 - substrate**0.5) / (1 + substrate**0.5)
    field = np.exp(-1j * k0 * places[:, 2]) + echo * np.exp(1j * k0 * places[:, 2])
    moments = np.linalg.solve(inverse * np.eye(len(green)) - green, np.outer(field, [1, 0, 0]).ravel())
    return k0 * np.vdot(moments, moments).real * -(1 / (epsilon - 1)).imag / step**3
