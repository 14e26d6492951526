"""Where a layer absorbs what it takes up as a sink: the loss per area, summed over depth."""

from collections.abc import Sequence

import numpy as np

from rytov._typing import Array
from rytov.background.layered.hankel import bessel_orders
from rytov.background.layered.sinks import Harmonics, Outlet
from rytov.linalg.gauss import gauss_legendre
from rytov.planar.paths import fields_within, sends_upward

_DEPTHS = 10  # nodes below each face
_SKIN_DEPTHS = 6.0
_RADII_PER_PIXEL = 2


def _depths(
    outlets: Sequence[Outlet], element: int, pixel: float, most: float
) -> tuple[Array, Array]:
    """Heights and weights, crowded at each face that has a body before it."""
    stack = outlets[0].rule.stack
    if element % 2:
        return stack.heights[element // 2 :][:1], np.ones(1)
    medium = element // 2
    index = np.sqrt(stack.epsilon[0, medium, 0] * stack.mu[0, medium, 0])
    skin = 1 / max(abs(index.imag) * stack.wavenumber[0].real, 1e-300)
    sides = {sends_upward(element, each.rings.medium) for each in outlets}
    deepest = min(stack.thicknesses[medium] / len(sides), _SKIN_DEPTHS * skin, most)
    first, (nodes, weights) = min(pixel, skin) / 2, gauss_legendre(_DEPTHS)
    end = np.arcsinh(deepest / first)
    stretched = end * (1 + nodes) / 2
    depths, weights = first * np.sinh(stretched), first * np.cosh(stretched) * weights * end / 2
    heights = [
        stack.heights[medium] - depths if up else stack.heights[medium - 1] + depths
        for up in sorted(sides)
    ]
    return np.concatenate(heights), np.tile(weights, len(sides))


def _at_pixels(
    outlet: Outlet,
    element: int,
    harmonics: Harmonics,
    depths: tuple[Array, Array],
    x: Array,
    y: Array,
) -> Array:
    """(pixels, fields, harmonics), whose squares add up to the loss per area."""
    rings, (heights, weights) = outlet.rings, depths
    offsets = np.add.outer(x - rings.axis[0], 1j * (y - rings.axis[1])).ravel()
    step, radius = (x[1] - x[0]) / _RADII_PER_PIXEL, np.abs(offsets)
    radii = radius.min() + step * np.arange(int(np.ptp(radius) / step) + 2)
    lateral = max(radii[0] - rings.radius, 0), radii[-1] + rings.radius + 2 * np.ptp(heights)
    waves, window = outlet.rule.nodes(rings.edges[-1], lateral, rings.farthest, rings.edges)
    s, p = (
        outlet.values((element,), waves, harmonics.amplitudes)[0]
        * (waves.measure * window)[:, None]
    )
    (along_s, up_s), (along_p, up_p) = (
        [
            (part * np.sqrt(weights)[:, None]).reshape(-1, len(waves)).T
            for part in fields_within(each, element, rings.medium, heights)
        ]
        for each in waves.waves
    )
    # Vectors in the plane turn with the azimuth or against it. Those along z do not turn.
    parts = [(turn, 1j * turn * along_s / 2**0.5, along_p / 2**0.5) for turn in (1, -1)]
    parts.append((0, np.hstack([up_s, 0 * up_p]), np.hstack([0 * up_s, up_p])))
    bessel = bessel_orders(np.outer(radii, waves.parallel), np.abs(harmonics.orders).max() + 2)
    below, share = np.divmod((radius - radii[0]) / step, 1)
    below, share, found = below.astype(int), share[:, None, None].astype(np.float32), []
    for turn, of_s, of_p in parts:
        radial = np.zeros((len(radii), of_s.shape[1], len(harmonics.orders)), np.complex64)
        for order in np.unique(harmonics.orders):
            own = harmonics.orders == order
            terms = of_s[:, :, None] * s[:, None, own] + of_p[:, :, None] * p[:, None, own]
            summed = bessel[abs(order + turn)] @ np.ascontiguousarray(terms).reshape(
                len(waves), -1
            ).view(float)
            radial[..., own] = (-1j) ** abs(order + turn) * summed.view(complex).reshape(
                *radial.shape[:2], own.sum()
            )
        angular = np.exp(1j * np.outer(np.angle(offsets), harmonics.orders + turn)).astype(
            np.complex64
        )
        found.append((radial[below] * (1 - share) + radial[below + 1] * share) * angular[:, None])
    return np.concatenate(found, axis=1)


def absorption_density(
    element: int,
    outlets: Sequence[Outlet],
    harmonics: Sequence[Harmonics],
    mixtures: Sequence[Array],
    x: Array,
    y: Array,
) -> Array:
    """(x, y, R), to a depth of the map's width, for each body's `mixtures` (harmonics, R)."""
    depths = _depths(outlets, element, x[1] - x[0], max(np.ptp(x), np.ptp(y)))
    total: Array = np.zeros((len(x) * len(y), 1, mixtures[0].shape[1]), np.complex64)
    for outlet, (orders, amplitudes), mixing in zip(outlets, harmonics, mixtures, strict=True):
        if (used := mixing.any(axis=1)).any():
            fields = _at_pixels(
                outlet, element, Harmonics(orders[used], amplitudes[:, used]), depths, x, y
            )
            mixed = fields.reshape(-1, used.sum()) @ mixing[used].astype(np.complex64)
            total = total + mixed.reshape(*fields.shape[:2], -1)
    return (np.abs(total) ** 2).sum(axis=1, dtype=float).reshape(len(x), len(y), -1)
