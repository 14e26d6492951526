"""What the currents of one body, or of a point, send into each sink of a stack.

A sink takes up a function of the decay, the azimuth and the polarisation, whose square integrates
to the power. That function is linear in the amplitudes of the body's `Rings`.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.background.layered.hankel import bessel_orders
from rytov.background.layered.rings import Rings
from rytov.linalg.cholesky import pivoted_root
from rytov.planar.paths import likeness, sent_waves
from rytov.planar.rule import PlaneWaves, WaveRule

Elements = tuple[int, ...]  # of the stack, that make up one sink


class Harmonics(NamedTuple):
    """Functions of a sink that each have one order, as amplitudes of the rings."""

    orders: Array  # (n,)
    amplitudes: Array  # (2 * rings, n)


class Modes(NamedTuple):
    """Orthonormal `Harmonics` that hold nearly all that a body can send.

    Each of a positive order is followed by its mirror image.
    """

    harmonics: Harmonics
    projection: Array  # (n, 2 * rings), from a body's amplitudes of that order
    strength: Array


class Outlet:
    """From the rings of one body to the sinks."""

    def __init__(self, rings: Rings, rule: WaveRule) -> None:
        self.rings, self.rule = rings, rule
        self._forms: dict[Elements, Array] = {}

    def factors(
        self, elements: Elements, waves: PlaneWaves, interpolation: Array | None = None
    ) -> Array:
        """(elements, 2, waves, rings): what each takes of s and p, for a unit amplitude."""
        rings, vacuum = self.rings, self.rule.stack.wavenumber[0].real
        found = np.array(
            [
                [
                    sent_waves(each, element, rings.medium, rings.low, rings.high)
                    for each in waves.waves
                ]
                for element in elements
            ],
            complex,
        ).reshape(len(elements), 2, 2, len(waves))
        found[:, 1] *= rings.wavenumber / waves.normal  # from the tangential E to the whole
        found *= rings.wavenumber / (4 * np.pi * vacuum**0.5)
        if interpolation is None:
            interpolation = rings.interpolation(waves)
        return found[:, :, (rings.direction < 0).astype(int)].mT * interpolation

    def values(self, elements: Elements, waves: PlaneWaves, amplitudes: Array) -> Array:
        """(elements, 2, waves, n), for `amplitudes` (2 * rings, n)."""
        return self.factors(elements, waves) @ amplitudes.reshape(2, len(self.rings), -1)

    @cached_property
    def _own_rule(self) -> tuple[PlaneWaves, Array]:
        rings = self.rings
        span = (0, 2 * rings.radius), 2 * rings.farthest
        waves = self.rule.nodes(rings.edges[-1], *span, rings.edges)[0]
        return waves, rings.interpolation(waves) * np.sqrt(2 * np.pi * waves.measure)[:, None]

    def power_form(self, elements: Elements) -> Array:
        """Q (2, rings, rings): the amplitudes A of any one order send the power A^dagger Q A."""
        if elements not in self._forms:
            factors = self.factors(elements, *self._own_rule)
            self._forms[elements] = (factors.conj().mT @ factors).sum(axis=0)
        return self._forms[elements]

    def modes(self, elements: Elements, magnetic_weight: float, tail: float) -> Modes:
        """Each of those left out carries under `tail` of what a typical body sends."""
        rings, form = self.rings, self.power_form(elements)
        sizes = np.sqrt(np.einsum("pjj->pj", form).real.ravel())
        shares = rings.strengths(magnetic_weight) * sizes**2
        least, found = tail * shares.sum(), []
        mirror = np.repeat([-1, 1], len(rings))  # turns the order m into -m
        unmixed = [(0, shares[0] * (mirror == side)) for side in (-1, 1)]  # s and p, at m = 0
        for order, own in [*unmixed, *enumerate(shares[1:], start=1)]:
            if not len(chosen := np.flatnonzero(own > 1e-2 * least)):
                continue
            overlaps = rings.overlaps(order, chosen, magnetic_weight)
            scaled = pivoted_root(overlaps * np.outer(sizes[chosen], sizes[chosen]), 1e-2 * least)
            root = np.zeros((len(sizes), len(scaled)), complex)
            root[chosen] = scaled.T / sizes[chosen, None]
            weighted = (form @ root.reshape(2, len(rings), -1)).reshape(root.shape)
            strength, mixing = np.linalg.eigh(root.conj().T @ weighted)
            kept = strength > least
            mixing = mixing[:, kept] / np.sqrt(strength[kept])
            both = np.array([root @ mixing, weighted @ mixing])
            signs = np.array([1, -1] if order else [1])
            partners = both[..., None] * np.where(signs > 0, 1, mirror[:, None, None])
            orders, strength = (
                np.tile(order * signs, kept.sum()),
                np.repeat(strength[kept], len(signs)),
            )
            found.append((orders, partners.reshape(2, len(sizes), -1), strength))
        nothing = np.zeros(0, int), np.zeros((2, len(sizes), 0)), np.zeros(0)
        orders, both, strength = (
            np.concatenate(each, -1) for each in zip(nothing, *found, strict=True)
        )
        return Modes(Harmonics(orders, both[0]), both[1].conj().T, strength / (strength.sum() or 1))


def overlap(
    elements: Elements, first: Outlet, left: Harmonics, second: Outlet, right: Harmonics
) -> Array:
    """The inner products (left, right) of the functions of two bodies, by Graf's theorem."""
    a, b = first.rings, second.rings
    found = np.zeros((len(left.orders), len(right.orders)), complex)
    if not found.size:
        return found
    shift, spread = b.axis - a.axis, a.radius + b.radius
    distance = float(np.hypot(*shift))
    lateral = max(distance - spread, 0), distance + spread
    reach, cuts = min(a.edges[-1], b.edges[-1]), np.append(a.edges, b.edges)
    waves, window = first.rule.nodes(reach, lateral, a.farthest + b.farthest, cuts)
    steps = np.arange(np.abs(left.orders).max() + np.abs(right.orders).max() + 1)
    bessel = 1j**steps * bessel_orders(distance * waves.parallel, len(steps)).T
    bessel *= (2 * np.pi * waves.measure * window)[:, None]
    ours = first.values(elements, waves, left.amplitudes).conj()
    theirs = second.values(elements, waves, right.amplitudes)
    for element, own in zip(elements, ours, strict=True):
        own *= np.array([likeness(each, element, a.medium, b.medium) for each in waves.waves])[
            ..., None
        ]
    for order in np.unique(left.orders):
        rows, change = left.orders == order, right.orders - order
        products = ours[..., rows].mT @ (bessel[:, np.abs(change)] * theirs)
        found[rows] = products.sum(axis=(0, 1)) * np.exp(1j * change * np.arctan2(*shift[::-1]))
    return found


def as_harmonics(amplitudes: Array) -> Harmonics:
    """Those of `Rings.analyse`, with the columns of each order side by side."""
    _, rings, count, columns = amplitudes.shape
    orders = np.repeat(np.arange(count) - count // 2, columns)
    return Harmonics(orders, amplitudes.reshape(2 * rings, -1))


Radiator = tuple[Outlet, Array]  # with the amplitudes of `Rings.analyse`


def own_power(elements: Elements, radiator: Radiator) -> Array:
    """(R, R), as p^dagger Im G p."""
    outlet, amplitudes = radiator
    weighted = outlet.power_form(elements) @ amplitudes.reshape(*amplitudes.shape[:2], -1)
    columns = amplitudes.shape[3]
    return amplitudes.reshape(-1, columns).conj().T @ weighted.reshape(-1, columns)


def shared_power(elements: Elements, first: Radiator, second: Radiator) -> Array:
    """What the interference of two adds to their `own_power`."""
    left, right, columns = as_harmonics(first[1]), as_harmonics(second[1]), first[1].shape[3]
    products = overlap(elements, first[0], left, second[0], right)
    found = products.reshape(first[1].shape[2], columns, -1, columns).sum(axis=(0, 2))
    return found + found.conj().T
