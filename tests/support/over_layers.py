"""Point dipoles over a stack, by plain quadrature of Fresnel's coefficients."""

import numpy as np
from scipy import constants, fft
from scipy.sparse.linalg import LinearOperator, gmres
from scipy.special import jv
from support import stacks
from support.dipoles import dipole_matrix


def _rule(k0, last, panels):
    edges = np.unique(np.minimum([0, 1, 1.5, *2.0 ** np.arange(1, 30)], last))
    return map(np.concatenate, zip(*stacks._grid(edges, panels), strict=True))


def reflected_dyads(slabs, omega, x, y, z_sum, panels=12):
    """G_R (n, 3, 3) in vacuum, for offsets x and y (n,) and one sum of the two heights."""
    k0 = omega / constants.c
    q, weights = _rule(k0, 1 + 30 / (k0 * z_sum), panels)
    w = np.sqrt(1 - q**2 + 0j)
    s, p = (stacks.side_response(slabs, 1.0, k0, q, each)[0] for each in "sp")
    p = -p  # from that of the tangential E to the usual one
    radius, angle = np.hypot(x, y), np.arctan2(y, x)
    radii, where = np.unique(radius.round(15), return_inverse=True)
    j0, j1, j2 = (jv(n, k0 * np.outer(radii, q)) for n in range(3))
    weights = 1j * k0**3 / (8 * np.pi) * weights * q / w * np.exp(1j * k0 * z_sum * w)
    even, odd, mixed, normal = (
        (each @ weights)[where]
        for each in (
            j0 * (s - p * w**2),
            j2 * (s + p * w**2),
            -2j * j1 * p * q * w,
            2 * j0 * p * q**2,
        )
    )
    cos, sin = np.cos(2 * angle), np.sin(2 * angle)
    xz, yz = mixed * np.cos(angle), mixed * np.sin(angle)
    rows = [
        [even + odd * cos, odd * sin, xz],
        [odd * sin, even - odd * cos, yz],
        [-xz, -yz, normal],
    ]
    return np.moveaxis(rows, 2, 0)


def flat_box_absorption(size, epsilon, substrate, omega, count):
    """The cross-section of a box that rests on a half-space, lit from above and polarised along x.

    It is the discrete dipole approximation, with `count` dipoles in the thickness.
    """
    k0, step = omega / constants.c, size[2] / count
    shape = np.round(np.array(size) / step).astype(int)
    steps = np.argwhere(np.ones(2 * shape - 1)) - (shape - 1)
    with np.errstate(all="ignore"):
        direct = dipole_matrix(step * steps, np.zeros((1, 3)), k0, 3)
    direct = np.nan_to_num(direct, posinf=0, neginf=0).reshape(*(2 * shape - 1), 3, 3)
    slab = [stacks.Slab("plate", substrate, substrate, np.inf)]
    x, y = step * steps[:: 2 * count - 1, :2].T
    image = [reflected_dyads(slab, omega, x, y, step * n, 6) for n in range(1, 2 * count)]
    image = np.stack(image, axis=1).reshape(direct.shape)
    direct, image = (fft.fftn(each, 2 * shape, (0, 1, 2)) for each in (direct, image))
    inverse = (1 / (epsilon - 1) + 1 / 3) / step**3 - 1j * k0**3 / (6 * np.pi)

    def product(moments):
        box = moments.reshape(*shape, 3, 1)
        own, mirrored = (fft.fftn(each, 2 * shape, (0, 1, 2)) for each in (box, box[:, :, ::-1]))
        field = fft.ifftn(direct @ own + image @ mirrored, axes=(0, 1, 2))
        return inverse * moments - field[*(slice(n - 1, 2 * n - 1) for n in shape)].ravel()

    z, echo = step * (np.arange(count) + 0.5), (1 - substrate**0.5) / (1 + substrate**0.5)
    field = np.zeros((*shape, 3), complex)
    field[..., 0] = np.exp(-1j * k0 * z) + echo * np.exp(1j * k0 * z)
    operator = LinearOperator((field.size,) * 2, product, dtype=complex)
    moments, failed = gmres(operator, field.ravel(), rtol=1e-6, restart=100)
    assert not failed
    return k0 * np.vdot(moments, moments).real * -(1 / (epsilon - 1)).imag / step**3
