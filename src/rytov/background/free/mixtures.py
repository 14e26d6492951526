"""The orthonormal mixtures of some bodies' harmonics that they radiate into most strongly."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from rytov._typing import Array
from rytov.green.harmonics import mirrored_harmonics
from rytov.linalg.mirror_group import MirrorGroup

_MOST_KEPT = 500  # harmonics


class Mixtures(NamedTuple):
    strength: Array  # (channels,)
    seen: Array  # (harmonics, channels): each one's projection on each body's harmonics
    coefficients: Array  # and its expansion in them


def strongest_mixtures(gram: Array, overlap: Array | None) -> Mixtures:
    """From the Gram matrix of the harmonics' fields in the bodies, and that of their patterns.

    With only the diagonal of the first, they are sorted and not mixed. None is the identity.
    """
    if gram.ndim == 1:
        order = np.argsort(-gram, kind="stable")
        chosen = np.eye(len(order), dtype=np.int8)[:, order]
        return Mixtures(gram[order], chosen, chosen)
    if overlap is None:
        strength, mixing = np.linalg.eigh(gram)
        return Mixtures(strength[::-1], *[np.ascontiguousarray(mixing[:, ::-1])] * 2)
    overlaps, basis = np.linalg.eigh(overlap)
    distinct = overlaps > 1e-11
    basis, norms = basis[:, distinct], np.sqrt(overlaps[distinct])
    seen = basis * norms
    strength, mixing = np.linalg.eigh(seen.conj().T @ gram @ seen)
    return Mixtures(strength[::-1], seen @ mixing[:, ::-1], (basis / norms) @ mixing[:, ::-1])


def strongest_multiplets(
    gram: Array, overlap: Array | None, group: MirrorGroup, degrees: Sequence[int]
) -> tuple[Mixtures, Array]:
    """Likewise, as `Multiplets` with their irreps. The bodies have harmonics up to `degrees`."""
    multiplets = _recent_multiplets if len(gram) <= _MOST_KEPT else _multiplets
    return sorted_multiplets(gram, overlap, multiplets(group, tuple(degrees)))


def sorted_multiplets(
    gram: Array, overlap: Array | None, multiplets: Sequence[Array]
) -> tuple[Mixtures, Array]:
    """The same from any `multiplets`: for each irrep, (d, harmonics, copies)."""
    runs = []
    for number, partners in enumerate(multiplets):
        if not partners.size:
            continue
        size = len(partners)
        within = (
            _mean_over(partners, gram),
            None if overlap is None else _mean_over(partners, overlap),
        )
        strength, *matrices = strongest_mixtures(*within)
        seen, coefficients = (partners @ each for each in matrices)
        runs += [
            (copy // size, -strength[copy], number, seen[..., copy], coefficients[..., copy])
            for copy in range(len(strength))
        ]
    runs.sort(key=lambda run: run[:2])
    _, weakness, irreps, all_seen, all_coefficients = zip(*runs, strict=True)
    strength = -np.repeat(weakness, list(map(len, all_seen)))
    seen = np.concatenate(all_seen).T
    coefficients = seen if overlap is None else np.concatenate(all_coefficients).T
    return Mixtures(strength, seen, coefficients), np.array(irreps)


def shared_columns(group: MirrorGroup, degree: int) -> int:
    """How many solves hold all the harmonics of one body."""
    blocks = [_of_degree(group, n, kind) for kind in (False, True) for n in range(1, degree + 1)]
    copies = np.sum([[each.shape[1] / each.shape[2] for each in own] for own in blocks], axis=0)
    return int(np.ceil(copies.max() - 1e-9))


def _mean_over(partners: Array, matrix: Array) -> Array:
    if matrix.ndim == 1:
        return (matrix @ np.abs(partners) ** 2).mean(axis=0)
    return (partners.conj().mT @ (matrix @ partners)).mean(axis=0)


def _multiplets(group: MirrorGroup, degrees: tuple[int, ...]) -> list[Array]:
    """For each irrep, (d, harmonics, copies)."""
    blocks = [
        _of_degree(group, n, kind)
        for last in degrees
        for kind in (False, True)
        for n in range(1, last + 1)
    ]
    return [
        np.array([block_diag(*(each[..., i] for each in own)) for i in range(own[0].shape[2])])
        for own in zip(*blocks, strict=True)
    ]


_recent_multiplets = lru_cache(maxsize=4)(_multiplets)


@lru_cache(maxsize=256)
def _of_degree(group: MirrorGroup, degree: int, is_electric: bool) -> list[Array]:
    return group.multiplets(
        [mirrored_harmonics(each, degree, is_electric) for each in group.normals]
    )
