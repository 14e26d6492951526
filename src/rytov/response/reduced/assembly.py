"""Reduced bodies in their places, and all their multiple scattering from one factorisation."""

from collections.abc import Callable, Hashable, Sequence
from itertools import accumulate, chain, combinations, combinations_with_replacement, pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.linalg import norm

from rytov._typing import Array
from rytov.linalg.cholesky import pivoted_root
from rytov.response.reduced.coupling import radiation, reaction, reactive_kernel
from rytov.response.reduced.model import are_distant, seen_from
from rytov.response.reduced.scatterer import Scatterer
from rytov.response.reduced.skeleton import Moments
from rytov.response.reduced.slopes import pair_slopes
from rytov.response.reduced.team import shared_map

T = TypeVar("T")
_Pair = tuple[int, int]

_OF_SCATTERING = 0.1  # its weight beside that of extinction, in how much a channel matters
_NEAR_SAMPLES, _DISTANT_SAMPLES = 48, 8
_NEGLIGIBLE = 1e-12
_PAIRS_AT_ONCE = 32


class Member(NamedTuple):
    """A body in some mixtures of its scatterer's channels."""

    mixtures: Array  # (the scatterer's channels, its own)
    response: Array
    near: Moments
    distant: Moments
    waves: Moments

    @classmethod
    def of(cls, scatterer: Scatterer) -> "Member":
        channels, used = scatterer.body.channels, scatterer.used
        near, waves = channels.near.chosen(used), channels.waves.chosen(used)
        distant = channels.distant.chosen(used)
        return cls(np.eye(used.sum()), scatterer.response, near, distant, waves)

    def mixed(self, mixtures: Array, duals: Array) -> "Member":
        """The fields are mixed by `mixtures`, and `duals` give their amplitudes."""
        moments = (each.mixed(duals) for each in (self.near, self.distant, self.waves))
        return Member(self.mixtures @ mixtures, mixtures.T @ self.response @ mixtures, *moments)

    def first(self, count: int) -> "Member":
        moments = (each.chosen(slice(count)) for each in (self.near, self.distant, self.waves))
        return Member(self.mixtures[:, :count], self.response[:count, :count], *moments)


class Scattering(NamedTuple):
    """From unit amplitudes that are sent out in each channel."""

    incident: Array  # (channels, channels) what then falls on all bodies
    far: Array  # (waves, channels) what reaches the far field, in orthonormal waves


class Assembly:
    def __init__(
        self, centers: Array, turns: Array | None, gaps: Array, radii: Array, wavenumber: float
    ) -> None:
        """`turns` (bodies, 3, 3) lead from each body's grid to the scene, if those differ."""
        self._centers, self._turns, self._wavenumber = centers, turns, wavenumber
        self._is_distant = are_distant(gaps, radii[:, None], radii)
        self._rounding = 1e-9 * radii.min()

    def compressed(
        self, members: Sequence[Member], tails: tuple[float, float]
    ) -> tuple[list[Member], Array]:
        """Each in the channels that its own neighbours reach, the strongest first.

        These leave out the second of the `tails` of any neighbour's field. How many of them leave
        out the first is given too.
        """
        rng = np.random.default_rng(0)
        whitened = {id(each): each for each in members}
        whitened = {key: _whitened(each) for key, each in whitened.items()}
        samples = {
            key: (
                each.near.mixed(rng.normal(size=(len(each.response), _NEAR_SAMPLES))),
                each.distant.mixed(rng.normal(size=(len(each.response), _DISTANT_SAMPLES))),
            )
            for key, each in whitened.items()
        }

        def fields(a: int, b: int, shift: Array, turn: Array | None) -> tuple[Array, Array]:
            """On each from the other."""
            one, other = (self._moments(whitened[id(members[i])], a, b) for i in (a, b))
            sources = [samples[id(members[i])][int(self._is_distant[a, b])] for i in (a, b)]
            other, sources[1] = other.turned(turn), sources[1].turned(turn)
            kernel = reactive_kernel(one, other, shift, self._wavenumber)
            found = (
                reaction(one, kernel, sources[1], self._wavenumber),
                reaction(other, kernel.T, sources[0], self._wavenumber),
            )
            return found[0] / (norm(found[0]) or 1), found[1] / (norm(found[1]) or 1)

        every = range(len(members))
        known = self._of_pairs(members, list(combinations(every, 2)), fields)

        def compress(a: int) -> tuple[Member, int]:
            member = whitened[id(members[a])]
            far = radiation(member.waves, member.waves, np.zeros(3), self._wavenumber)
            stacked = np.hstack([known[min(a, b), max(a, b)][a > b] for b in every if b != a])
            values, vectors = np.linalg.eigh(stacked @ stacked.T + far / (np.trace(far) or 1))
            left_out = np.cumsum(np.maximum(values, 0))
            fewer, more = (max(int((left_out > tail).sum()), 1) for tail in tails)
            kept = vectors[:, ::-1][:, :more]
            return member.mixed(kept, kept), fewer

        found, counts = zip(*shared_map(compress, every), strict=True)
        return list(found), np.array(counts)

    def matrices(self, members: Sequence[Member]) -> tuple[Array, Array]:
        """The coupling U of all channels, and their far fields in orthonormal waves."""

        def couple(a: int, b: int, shift: Array, turn: Array | None) -> Array:
            one, other = self._moments(members[a], a, b), self._moments(members[b], a, b)
            other = other.turned(turn)
            kernel = reactive_kernel(one, other, shift, self._wavenumber)
            return reaction(one, kernel, other, self._wavenumber)

        def overlap(a: int, b: int, shift: Array, turn: Array | None) -> Array:
            return radiation(
                members[a].waves, members[b].waves.turned(turn), shift, self._wavenumber
            )

        every = range(len(members))
        overlaps = self._symmetric(members, list(combinations_with_replacement(every, 2)), overlap)
        couplings = self._symmetric(members, list(combinations(every, 2)), couple) + 1j * overlaps
        for rows in rows_of(members):  # a body's own field is in its response
            couplings[rows, rows] = 0
        return couplings, _root(overlaps)

    def slopes(self, members: Sequence[Member]) -> Array:
        """Of U and of each body's own Im G, as the body of the row is moved and turned.

        They are (2, 3, channels, channels).
        """
        wavenumber, rows = self._wavenumber, rows_of(members)

        def of_pair(a: int, b: int, shift: Array, _: None) -> tuple[Array, Array]:
            def coupling(at: Array, turn: Array | None) -> Array:
                found = 1j * radiation(
                    members[a].waves.turned(turn), members[b].waves, at, wavenumber
                )
                if a == b:
                    return found
                one, other = (self._moments(members[i], a, b) for i in (a, b))
                one = one.turned(turn)
                kernel = reactive_kernel(one, other, at, wavenumber)
                return found + reaction(one, kernel, other, wavenumber)

            length = min(float(norm(shift)) / 2, 1 / wavenumber) or 1 / wavenumber
            return pair_slopes(coupling, shift, length)

        assert self._turns is None
        matrix = np.zeros((2, 3, rows[-1].stop, rows[-1].stop), complex)
        pairs = list(combinations_with_replacement(range(len(members)), 2))
        for (a, b), (first, second) in self._of_pairs(members, pairs, of_pair).items():
            matrix[..., rows[b], rows[a]], matrix[..., rows[a], rows[b]] = second, first
        return matrix

    def _moments(self, member: Member, a: int, b: int) -> Moments:
        return member.distant if self._is_distant[a, b] else member.near

    def _symmetric(
        self, members: Sequence[Member], pairs: list[_Pair], block: Callable[..., Array]
    ) -> Array:
        rows = rows_of(members)
        matrix = np.zeros((rows[-1].stop,) * 2)
        for (a, b), found in self._of_pairs(members, pairs, block).items():
            matrix[rows[a], rows[b]], matrix[rows[b], rows[a]] = found, found.T
        return matrix

    def _of_pairs(
        self, members: Sequence[Member], pairs: list[_Pair], make: Callable[..., T]
    ) -> dict[_Pair, T]:
        """`make` gets the second body's shift and turn in the frame of the first.

        Pairs of equal bodies that are placed alike share one value.
        """
        first, second = np.transpose(pairs)
        shifts = self._centers[second] - self._centers[first]
        turns: Array | list[None] = [None] * len(pairs)
        places = shifts / self._rounding
        if self._turns is not None:
            shifts, turns = seen_from(self._turns[first], shifts, self._turns[second])
            places = np.hstack([shifts / self._rounding, 1e9 * np.reshape(turns, (-1, 9))])
        keys = [
            (id(members[a]), id(members[b]), rounded.tobytes())
            for (a, b), rounded in zip(pairs, np.round(places) + 0, strict=True)
        ]
        distinct = list({key: number for number, key in enumerate(keys)}.values())

        def some(start: int) -> list[tuple[Hashable, T]]:
            chosen = distinct[start : start + _PAIRS_AT_ONCE]
            return [(keys[i], make(*pairs[i], shifts[i], turns[i])) for i in chosen]

        known = dict(chain(*shared_map(some, range(0, len(distinct), _PAIRS_AT_ONCE))))
        return {pair: known[key] for pair, key in zip(pairs, keys, strict=True)}


def rows_of(members: Sequence[Member]) -> list[slice]:
    ends = accumulate((len(each.response) for each in members), initial=0)
    return [slice(*span) for span in pairwise(ends)]


def scatter(members: Sequence[Member], couplings: Array, far: Array) -> Scattering:
    """With U the `couplings`, the incident amplitudes are (1 - U T)^-1 U."""
    pairs = list(zip(members, rows_of(members), strict=True))
    far_again = np.hstack([far[:, rows] @ member.response for member, rows in pairs])
    if len(members) == 2 and not any(couplings[rows, rows].any() for _, rows in pairs):
        incident = _between_two(members, couplings[pairs[0][1], pairs[1][1]])
    else:
        system = np.hstack([couplings[:, rows] @ -member.response for member, rows in pairs])
        system.flat[:: len(system) + 1] += 1
        incident = np.linalg.solve(system, couplings)
    return Scattering(incident, far + far_again @ incident)


def _between_two(members: Sequence[Member], across: Array) -> Array:
    """The same by elimination, where U is nothing but the block `across`."""
    back, forth = across.T @ members[0].response, across @ members[1].response
    found = np.linalg.solve(np.eye(len(across)) - forth @ back, across)
    return np.block([[forth @ found.T, found], [found.T, back @ found]])


def _whitened(member: Member) -> Member:
    """In channels of which each takes the same power out of a unit field."""
    response = member.response
    values, vectors = np.linalg.eigh((response.conj() @ response).real)
    scattering = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    weights = (1, response.imag), (_OF_SCATTERING, scattering)
    metric = sum(weight * each / (abs(np.trace(each)) or 1) for weight, each in weights)
    values, vectors = np.linalg.eigh(metric)
    kept = values > _NEGLIGIBLE * values[-1]
    roots, vectors = np.sqrt(values[kept]), vectors[:, kept]
    return member.mixed(vectors / roots, vectors * roots)


def _root(overlaps: Array) -> Array:
    """F (rank, channels), where F^T F is the `overlaps`. Weak channels keep their own digits."""
    sizes = np.sqrt(np.maximum(np.diagonal(overlaps), 1e-14 * overlaps.max()))
    return pivoted_root((overlaps / sizes / sizes[:, None]).T, 1e-9) * sizes
