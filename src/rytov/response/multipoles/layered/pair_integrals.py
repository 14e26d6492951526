"""The Bessel integrals between two groups of spheres, for pairs that lie along x."""

from itertools import product

import numpy as np

from rytov._typing import Array
from rytov.green.ring_amplitudes import bessel_orders, mirror_signs, ring_amplitudes
from rytov.green.spherical_waves import ELECTRIC, Waves
from rytov.response.multipoles.layered.rings import Rings, Term
from rytov.response.multipoles.layered.scene import LayeredCluster

ENTRIES_AT_ONCE = 2**21


def is_even(kind: Array, m: Array) -> Array:
    return np.where(kind == ELECTRIC, m >= 0, m < 0)


class Group:
    """Spheres in one medium, of the same degrees and about the same radius."""

    def __init__(self, cluster: LayeredCluster, spheres: Array, degrees: Array) -> None:
        self.spheres, self.waves = spheres, Waves(*degrees.tolist())
        self.span = cluster.span(spheres, max(self.waves))
        self._scale = cluster.scale[
            cluster.kinds[spheres[cluster.placement.radii[spheres].argmin()]]
        ]
        self._cluster = cluster
        kind, _, m = self.waves.labels
        self._partners = np.arange(len(m)) - 2 * m
        self._turns = np.where(is_even(kind, m), -abs(m), abs(m))
        # For each order, the places of the even and the odd copy. Those of m = 0 are the same.
        even = [np.flatnonzero(np.where(kind == ELECTRIC, m, -m) == i) for i in range(m.max() + 1)]
        self.places = [(each, self._partners[each]) for each in even]

    def tables(self, rings: Rings) -> list[tuple[Array, Array]]:
        """For each order, the amplitudes in the upward and in the downward waves."""
        size, found = self._cluster.wavenumber * self.span.radius, []
        for m in range(len(self.places)):
            table = ring_amplitudes(self.waves, m, rings.cosine, rings.sine, self._scale, size)
            table *= (2 * np.pi if m else np.pi) ** 0.5
            found.append((table, table * mirror_signs(self.waves, m)[:, None, None]))
        return found

    def travel(self, rings: Rings, spheres: Array) -> Array:
        """(2, spheres, rings): from where the `span` measures the two waves to each sphere."""
        span, heights = self.span, self._cluster.heights[spheres]
        lengths = np.array([heights - span.radius - span.low, span.high - span.radius - heights])
        return np.exp(1j * self._cluster.wavenumber * lengths[..., None] * rings.cosine)

    def turned(self, blocks: Array, spheres: Array, azimuths: Array) -> Array:
        """The rows of `blocks`, from each pair's frame and the smallest radius to their own."""
        cluster, n = self._cluster, self.waves.labels[1] - 1
        sizes = np.exp(cluster.scale[cluster.kinds[spheres, None], n] - self._scale[n])
        angles = np.outer(azimuths, self._turns)
        cosine, sine = (sizes * np.cos(angles))[..., None], (sizes * np.sin(angles))[..., None]
        return cosine * blocks + sine * blocks[:, self._partners]


class PairIntegrals:
    """For a range of `lateral` distances. `step` pairs at once fit the working memory."""

    def __init__(
        self,
        cluster: LayeredCluster,
        one: Group,
        other: Group,
        lateral: tuple[float, float],
        halved: bool,
    ) -> None:
        self._groups, self._wavenumber, spans = (
            (one, other),
            cluster.wavenumber,
            (one.span, other.span),
        )
        self._rings = rings = Rings.between(cluster.rule, *spans, lateral, halved)
        self._forms = [rings.reflections(*spans)]
        self._forms += [rings.overlaps(each, *spans) for each in cluster.layered.elements]
        self._tables = one.tables(rings), other.tables(rings)
        self._top = len(one.places) + len(other.places) - 2
        self.entries = len(self._forms) * one.waves.size * other.waves.size
        self.step = max(
            ENTRIES_AT_ONCE // max(self.entries, len(rings.sine) * (self._top + 8) // 2), 1
        )

    def blocks(self, first: Array, second: Array, distances: Array) -> Array:
        """(matrices, pairs, waves, waves), at the heights of the spheres `first` and `second`."""
        (one, other), rings = self._groups, self._rings
        bessel = bessel_orders(np.outer(self._wavenumber * distances, rings.sine), self._top)
        travel = one.travel(rings, first), other.travel(rings, second)
        found = np.zeros((len(self._forms), len(first), one.waves.size, other.waves.size), complex)
        for number, terms in enumerate(self._forms):
            for term in terms:
                _add_term(
                    found[number], self._groups, self._tables, travel, bessel, term, number > 0
                )
        return found


def _add_term(
    blocks: Array,
    groups: tuple[Group, Group],
    tables: tuple[list[tuple[Array, Array]], ...],
    travel: tuple[Array, Array],
    bessel: Array,
    term: Term,
    is_overlap: bool,
) -> None:
    """The azimuth integrates to i^n J_n, for the difference and the sum of two orders."""
    kept = np.flatnonzero(term.weights.any(axis=0))
    lefts = [each[term.left][..., kept] for each in tables[0]]
    rights = [(-1) ** m * each[term.right][..., kept] for m, each in enumerate(tables[1])]
    phases = travel[0][term.left][:, kept]
    if is_overlap:
        lefts, phases = [(-1) ** m * each.conj() for m, each in enumerate(lefts)], phases.conj()
    lefts = [each * term.weights[:, kept] for each in lefts]
    phases = phases * travel[1][term.right][:, kept]
    radial = [1j ** (n % 4) * phases * each[:, kept] for n, each in enumerate(bessel)]
    for (m, left), (n, right) in product(enumerate(lefts), enumerate(rights)):
        copies = _sums(left, right, radial[abs(m - n)], radial[m + n])
        for rows, columns, values in zip(
            groups[0].places[m], groups[1].places[n], copies, strict=True
        ):
            blocks[:, rows[:, None], columns] += values


def _sums(left: Array, right: Array, lower: Array, upper: Array) -> Array:
    """The even and the odd block (2, pairs, left, right), in the cheaper order of products."""
    shape = 2, len(lower), len(left), len(right)
    if len(lower) < len(right):
        both = np.stack([lower - upper, lower + upper], axis=1)
        weighted = np.array([both, both[:, ::-1]])[:, :, None] * left
        rows = weighted.reshape(np.prod(shape[:3]), -1)
        return (rows @ right.reshape(len(right), -1).T).reshape(shape)
    s, p = (left[:, None, i] * right[:, i] for i in range(2))
    entries = len(left) * len(right)
    same, mixed = lower @ (p + s).reshape(entries, -1).T, upper @ (p - s).reshape(entries, -1).T
    return np.reshape([same + mixed, same - mixed], shape)
