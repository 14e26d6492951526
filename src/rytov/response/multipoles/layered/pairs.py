"""What joins different spheres among layers: the coupling U, and the interference in each sink.

Waves are in the order of `Cluster.labels`, with the signs of `green.ring_amplitudes`.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from rytov._typing import Array
from rytov.green.spherical_waves import ELECTRIC
from rytov.response.multipoles.cluster import wave_counts
from rytov.response.multipoles.coupling import translations
from rytov.response.multipoles.layered.pair_integrals import (
    ENTRIES_AT_ONCE,
    Group,
    PairIntegrals,
    is_even,
)
from rytov.response.multipoles.layered.scene import LayeredCluster

_SAME = 2.0**40  # distances that agree to one part in this share their integrals
_MOST_LEVELS, _FEWEST_PER_LEVEL = 4, 10  # heights that are worth a group each, and their spheres
_FIRST_TERMS = 24  # of a series in the distance, beside those for the ambient's waves
_OF_ENTRY, _OF_BLOCK = 1e-7, 1e-10  # its last terms may have these shares of the largest


def pair_matrices(
    cluster: LayeredCluster, centers: Array, core: Array, halved: bool
) -> list[Array]:
    """U, and then for each sink the W of which y^dagger W y is the interference of amplitudes y."""
    sphere, kind, _, m = cluster.labels(core)
    direct = translations(cluster.wavenumber * centers, core, cluster.scale[cluster.kinds], complex)
    signs = np.where((kind != ELECTRIC) & ~is_even(kind, m), -1, 1)
    direct *= signs
    direct *= signs[:, None]
    if np.ptp(cluster.media):
        direct *= cluster.media[sphere, None] == cluster.media[sphere]
    found = [direct, *(np.zeros_like(direct) for _ in cluster.layered.elements)]

    radii, counts = cluster.placement.radii, wave_counts(core)
    starts = np.cumsum(counts) - counts
    levels = np.unique(cluster.heights, return_inverse=True)[1]
    levels *= levels.max() < min(_MOST_LEVELS, len(levels) / _FEWEST_PER_LEVEL)
    keys = np.column_stack([core, cluster.media, levels, np.log2(radii / radii.min()).astype(int)])
    classes, member = np.unique(keys, axis=0, return_inverse=True)
    groups = [Group(cluster, np.flatnonzero(member == i), key[:2]) for i, key in enumerate(classes)]
    for one, other in combinations_with_replacement(groups, 2):
        for a, b, every in _between(cluster, centers, one, other, halved):
            azimuths = np.arctan2(*(centers[a] - centers[b]).T[1::-1])
            rows = starts[a, None, None] + np.arange(one.waves.size)[:, None]
            columns = starts[b, None, None] + np.arange(other.waves.size)
            for matrix, along_x in zip(found, every, strict=True):
                blocks = other.turned(one.turned(along_x, a, azimuths).mT, b, azimuths).mT
                matrix[rows, columns] += blocks
                matrix[columns, rows] += blocks if matrix is direct else blocks.conj()
    return found


def _between(
    cluster: LayeredCluster, centers: Array, one: Group, other: Group, halved: bool
) -> Iterator[tuple[Array, Array, Array]]:
    """Pairs of spheres, and their `PairIntegrals.blocks`."""
    is_pair = np.ones((len(one.spheres), len(other.spheres)), bool)
    rows, columns = np.nonzero(np.triu(is_pair, 1) if one is other else is_pair)
    pairs = np.array([one.spheres[rows], other.spheres[columns]])
    every = np.hypot(*(centers[pairs[0]] - centers[pairs[1]]).T[:2])
    least = sum(each.span.distances(cluster.stack.heights)[0] for each in (one, other))
    octaves = np.ceil(np.log2(np.maximum(every / least, 2)))
    for octave in np.unique(octaves):
        (first, second), distances = pairs[:, octaves == octave], every[octaves == octave]
        low, high = distances.min(), distances.max()
        integrals = PairIntegrals(cluster, one, other, (low, high), halved)
        keys = np.column_stack(
            [np.round(distances / (high or 1) * _SAME), *cluster.heights[[first, second]]]
        )
        _, examples, member = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        series, terms = None, _FIRST_TERMS + 4 * halved + int(cluster.wavenumber * (high - low))
        most = min(len(examples) / 2, 4 * ENTRIES_AT_ONCE / integrals.entries)
        while series is None and terms < most and not np.ptp(keys[:, 1:], axis=0).any():
            series, terms = _series(integrals, first[0], second[0], (low, high), terms), 2 * terms
        for start in range(0, len(examples), integrals.step):
            some = examples[start : start + integrals.step]
            if series is None:
                blocks = integrals.blocks(first[some], second[some], distances[some])
            else:
                powers = chebvander(2 * (distances[some] - low) / (high - low) - 1, len(series) - 1)
                blocks = np.tensordot(powers, series, 1).swapaxes(0, 1)
            copies = np.flatnonzero((member >= start) & (member < start + integrals.step))
            for own in np.array_split(
                copies, 1 + len(copies) * integrals.entries // ENTRIES_AT_ONCE
            ):
                yield first[own], second[own], blocks[:, member[own] - start]


def _series(
    integrals: PairIntegrals, first: int, second: int, lateral: tuple[float, float], terms: int
) -> Array | None:
    """The Chebyshev coefficients of two spheres' blocks in their distance, if so many will do."""
    nodes = chebpts1(terms)
    distances = np.array_split(np.interp(nodes, [-1, 1], lateral), -(-terms // integrals.step))
    samples = [
        integrals.blocks(np.full(len(each), first), np.full(len(each), second), each)
        for each in distances
    ]
    inverse = np.linalg.inv(chebvander(nodes, terms - 1))
    found = np.tensordot(inverse, np.concatenate(samples, axis=1), (1, 1))
    sizes = np.abs(found).max(axis=0)
    allowed = _OF_ENTRY * sizes + _OF_BLOCK * sizes.max(axis=(1, 2), keepdims=True)
    return found if (np.abs(found[-3:]) <= allowed).all() else None
