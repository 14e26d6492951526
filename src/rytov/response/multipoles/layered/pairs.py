"""What joins different spheres among layers: the coupling U, and the interference in each sink.

Waves are in the order of `Cluster.labels`, with the signs of `green.ring_amplitudes`.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement, product

import numpy as np

from rytov._typing import Array
from rytov.green.ring_amplitudes import bessel_orders, mirror_signs, ring_amplitudes
from rytov.green.spherical_waves import ELECTRIC, Waves
from rytov.response.multipoles.cluster import wave_counts
from rytov.response.multipoles.coupling import translations
from rytov.response.multipoles.layered.rings import Rings, Term
from rytov.response.multipoles.layered.scene import LayeredCluster

_ENTRIES_AT_ONCE = 2**21
_SAME = 2.0**40  # distances that agree to one part in this share their integrals


def _is_even(kind: Array, m: Array) -> Array:
    return np.where(kind == ELECTRIC, m >= 0, m < 0)


class _Group:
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
        self._turns = np.where(_is_even(kind, m), -abs(m), abs(m))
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


def pair_matrices(
    cluster: LayeredCluster, centers: Array, core: Array, halved: bool
) -> list[Array]:
    """U, and then for each sink the W of which y^dagger W y is the interference of amplitudes y."""
    sphere, kind, _, m = cluster.labels(core)
    direct = translations(cluster.wavenumber * centers, core, cluster.scale[cluster.kinds], complex)
    signs = np.where((kind != ELECTRIC) & ~_is_even(kind, m), -1, 1)
    direct *= signs
    direct *= signs[:, None]
    if np.ptp(cluster.media):
        direct *= cluster.media[sphere, None] == cluster.media[sphere]
    found = [direct, *(np.zeros_like(direct) for _ in cluster.layered.elements)]

    radii, counts = cluster.placement.radii, wave_counts(core)
    starts = np.cumsum(counts) - counts
    keys = np.column_stack([core, cluster.media, np.log2(radii / radii.min()).astype(int)])
    classes, member = np.unique(keys, axis=0, return_inverse=True)
    groups = [
        _Group(cluster, np.flatnonzero(member == i), key[:2]) for i, key in enumerate(classes)
    ]
    for one, other in combinations_with_replacement(groups, 2):
        for number, a, b, blocks in _between(cluster, centers, one, other, halved):
            azimuths = np.arctan2(*(centers[a] - centers[b]).T[1::-1])
            blocks = other.turned(one.turned(blocks, a, azimuths).mT, b, azimuths).mT
            rows = starts[a, None, None] + np.arange(one.waves.size)[:, None]
            columns = starts[b, None, None] + np.arange(other.waves.size)
            found[number][rows, columns] += blocks
            found[number][columns, rows] += blocks.conj() if number else blocks
    return found


def _between(
    cluster: LayeredCluster, centers: Array, one: _Group, other: _Group, halved: bool
) -> Iterator[tuple[int, Array, Array, Array]]:
    """The number of a matrix, pairs of spheres, and their blocks if they lay along x."""
    is_pair = np.ones((len(one.spheres), len(other.spheres)), bool)
    rows, columns = np.nonzero(np.triu(is_pair, 1) if one is other else is_pair)
    first, second = one.spheres[rows], other.spheres[columns]
    distances = np.hypot(*(centers[first] - centers[second]).T[:2])
    least = sum(each.span.distances(cluster.stack.heights)[0] for each in (one, other))
    octaves = np.ceil(np.log2(np.maximum(distances / least, 2)))
    top = len(one.places) + len(other.places) - 2
    for octave in np.unique(octaves):
        chosen = np.flatnonzero(octaves == octave)
        lateral = distances[chosen].min(), distances[chosen].max()
        rings = Rings.between(cluster.rule, one.span, other.span, lateral, halved)
        forms = [rings.reflections(one.span, other.span)]
        forms += [rings.overlaps(each, one.span, other.span) for each in cluster.layered.elements]
        tables = one.tables(rings), other.tables(rings)
        keys = np.round(distances / (lateral[1] or 1) * _SAME), *cluster.heights[[first, second]]
        keys = np.column_stack(keys)[chosen]
        _, examples, member = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        entries = one.waves.size * other.waves.size
        step = max(_ENTRIES_AT_ONCE // max(entries, len(rings.sine) * (top + 8) // 2), 1)
        for start in range(0, len(examples), step):
            some = chosen[examples[start : start + step]]
            bessel = bessel_orders(np.outer(cluster.wavenumber * distances[some], rings.sine), top)
            travel = one.travel(rings, first[some]), other.travel(rings, second[some])
            copies = np.flatnonzero((member >= start) & (member < start + step))
            for number, terms in enumerate(forms):
                blocks = np.zeros((len(some), one.waves.size, other.waves.size), complex)
                for term in terms:
                    _add_term(blocks, (one, other), tables, travel, bessel, term, number > 0)
                for own in np.array_split(copies, 1 + len(copies) * entries // _ENTRIES_AT_ONCE):
                    pairs = chosen[own]
                    yield number, first[pairs], second[pairs], blocks[member[own] - start]


def _add_term(
    blocks: Array,
    groups: tuple[_Group, _Group],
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
