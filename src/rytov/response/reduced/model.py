"""What all frequencies and all points of a sweep share: each kind of body, reduced."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from rytov._typing import Array
from rytov.basis.flux.basis import FluxBasis, node_counts
from rytov.execution.memory import Bytes
from rytov.grid.cells import Cells
from rytov.grid.size import GridSize
from rytov.response.reduced.bands import PartSpectra, find_bands
from rytov.response.reduced.body import BodyAlone, ReducedBody
from rytov.response.reduced.channels import find_channels, loop_gain
from rytov.response.reduced.neighbours import Metric, Neighbour
from rytov.response.reduced.probes import candidates, probes_around
from rytov.response.reduced.skeleton import (
    Skeleton,
    TooManyChannelsError,
    probe_skeleton,
    wave_skeleton,
)
from rytov.response.reduced.team import MadeTogether, shared_map
from rytov.response.reduced.training import Targets, leniencies

MOST_POINTS, MOST_CHANNELS, MOST_VECTORS = 900, 500, 700
# Shares of the tolerance: for a skeleton's potentials, the channels, and the band's basis.
_OF_POTENTIALS, _OF_CHANNELS, OF_BAND = 0.015, 0.01, 0.4
# The power in a part of a body errs by this share of the basis's error, not by its square.
OF_WEIGHTED = 0.15
_LEFT_OUT = 2.0  # times the share of the channels: those that one frequency does without
# Of the share of the channels, for near and far fields. A force errs by the root of that share.
_OF_MOTIONS, _OF_RECOIL = 0.2, 0.01
# The least degree of a skeleton's polynomials. A force takes one more derivative of the potential.
_DEGREE_OF_FLOWS, _DEGREE_OF_FORCES = 2, 6
_OF_MOST_ERROR = 0.5  # in training, as frequencies in between may err more
_DISTANT = 2.0  # a gap, in radii of the larger body
_DISTANT_SAMPLES = 40  # of so many neighbours, the distant ones have much the same fields
_KEPT_PER_EDGE, _BUILDING_PER_EDGE, _PER_PAIR = 1800, 3000, 52_000  # bytes
_SWEPT_BYTES, _SLOPES_PER_PAIR = 60e6, 120_000

T = TypeVar("T")


class Links(NamedTuple):
    """Pairs (n,) of bodies, both ways round."""

    kinds: Array  # (n, 2): of the body, and of its neighbour
    shifts: Array  # (n, 3) of the neighbour's centre from the body's
    gaps: Array
    turns: Array  # (n, 3, 3) from the neighbour's frame to the body's, in which the shifts are


@dataclass(frozen=True, eq=False)
class Reduction:
    """Its fields are plain numbers. The `bodies` are made where they are first used."""

    kept_on_workers: ClassVar[bool] = True

    cells: tuple[Cells, ...]  # of each kind of body
    wavenumbers: Array  # ascending: the frequencies that the kinds are prepared for
    chi: Array  # (kinds, frequencies), of the largest modulus
    parts: tuple[PartSpectra | None, ...]  # for each kind, unless it is of one material
    links: Links
    tolerance: float
    most_error: float  # at one frequency: with a larger one, a body is solved instead
    has_weights: bool  # whether any result errs as a field does: parts of bodies, maps, forces
    in_band: Array | None  # (temperatures, frequencies): the weights, if an integral is the goal
    is_swept: bool  # whether several cases will ask for the same responses
    has_forces: bool

    @property
    def far_tail(self) -> float:
        """The share of a far field's power that a body's channels may leave out."""
        return _OF_CHANNELS * self.tolerance * (_OF_RECOIL if self.has_forces else 1)

    def kept(self, key: Hashable, make: Callable[[], T | None]) -> T | None:
        """A response, which knows its `bytes`. A sweep finds the latest ones again."""
        if not self.is_swept:
            return make()
        known: dict[Hashable, Any] = vars(self).setdefault("_responses", {})
        if (found := known.get(key)) is None and (found := make()) is not None:
            known[key], room = found, _SWEPT_BYTES
            for other, each in reversed(known.copy().items()):
                if (room := room - each.bytes) < 0:
                    known.pop(other, None)
        return found

    def bodies(self) -> "list[ReducedBody]":
        """Raises `TooManyChannelsError`."""

        def make() -> list[ReducedBody] | None:
            try:
                return _reduce(self)
            except TooManyChannelsError:
                return None

        if (found := vars(self).setdefault("_bodies", MadeTogether()).get(make)) is None:
            raise TooManyChannelsError
        return found


def are_distant(gaps: Array, first_radii: Array, second_radii: Array) -> Array:
    return gaps > _DISTANT * np.maximum(first_radii, second_radii)


def seen_from(frames: Array, shifts: Array, turns: Array) -> tuple[Array, Array]:
    """The `shifts` (n, 3) and `turns` (n, 3, 3) of the scene, in some bodies' `frames`."""
    return np.einsum("nij,ni->nj", frames, shifts), frames.mT @ turns


def reduction_bytes(kinds: GridSize, bodies: int, is_swept: bool, has_forces: bool) -> Bytes:
    """Of a job, from the size of one body of each kind. benchmarks/memory.py checks it."""
    edges = 3 * node_counts(kinds)
    solving = FluxBasis.memory(kinds, gradients=False)
    # Only one job builds the bodies, however many wait for it.
    kept = _KEPT_PER_EDGE * edges.sum() + _BUILDING_PER_EDGE * edges.max() + solving.peak
    return Bytes(
        kept=kept + is_swept * _SWEPT_BYTES,
        passing=(_PER_PAIR + has_forces * _SLOPES_PER_PAIR) * bodies**2,
    )


def _targets(reduction: Reduction) -> Targets:
    error, most_error = OF_BAND * reduction.tolerance, _OF_MOST_ERROR * reduction.most_error
    if reduction.has_weights:
        error = min(error, (reduction.tolerance / OF_WEIGHTED) ** 2)
    return Targets(error, reduction.in_band, most_error, MOST_VECTORS, reduction.tolerance)


def _reduce(reduction: Reduction) -> list[ReducedBody]:
    links, tolerance = reduction.links, reduction.tolerance
    alone = list(map(BodyAlone, reduction.cells))
    span = float(reduction.wavenumbers[0]), float(reduction.wavenumbers[-1])
    radii = np.array([each.radius for each in alone])
    is_distant = are_distant(links.gaps, *radii[links.kinds.T])

    def skeleton(kind: int, chosen: Array) -> Skeleton:
        network, own = alone[kind].network, np.flatnonzero(chosen & (links.kinds[:, 0] == kind))
        others = (
            alone[links.kinds[i, 1]].outer_nodes[:count] @ links.turns[i].T + links.shifts[i]
            for i, count in zip(own, candidates(network, links.gaps[own]), strict=True)
        )
        probes = probes_around(network, np.concatenate(list(others)))
        degree = _DEGREE_OF_FORCES if reduction.has_forces else _DEGREE_OF_FLOWS
        return probe_skeleton(
            network, *probes, span, _OF_POTENTIALS * tolerance, degree, MOST_POINTS
        )

    kinds = range(len(alone))
    metrics = shared_map(lambda kind: Metric(skeleton(kind, links.gaps > -np.inf)), kinds)
    gains = loop_gain(reduction.chi)
    found, absorbed = [], []
    for kind, body, metric in zip(kinds, alone, metrics, strict=True):
        is_own = links.kinds[:, 0] == kind
        far = np.flatnonzero(is_own & is_distant)
        far = far[np.argsort(links.gaps[far], kind="stable")][:: 1 + len(far) // _DISTANT_SAMPLES]
        chosen = np.append(np.flatnonzero(is_own & ~is_distant), far)
        neighbours = [
            Neighbour(metrics[links.kinds[i, 1]], links.shifts[i], links.turns[i]) for i in chosen
        ]
        has_both = 0 < len(far) < len(chosen)
        distant = skeleton(kind, is_distant) if has_both else metric.skeleton
        waves = wave_skeleton(body.network, span[1], _OF_POTENTIALS * tolerance)
        band_of = reduction.wavenumbers, (gains[kind], gains.max(axis=0))
        tails = (
            _OF_CHANNELS * tolerance * (_OF_MOTIONS if reduction.has_forces else 1),
            reduction.far_tail,
        )
        channels = find_channels(
            metric, (distant, waves), neighbours, *band_of, tails, reduction.has_forces
        )
        if len(channels) > MOST_CHANNELS:
            raise TooManyChannelsError
        materials = reduction.chi[kind], reduction.parts[kind]
        incidents = list(map(channels.incident, reduction.wavenumbers, gains.max(axis=0)))
        bands, spectrum = find_bands(
            body, channels, waves, reduction.wavenumbers, materials, incidents, _targets(reduction)
        )
        found.append((body, channels, bands, _LEFT_OUT * min(tails), reduction.wavenumbers))
        absorbed.append(spectrum)
    allowed = [np.ones(len(reduction.wavenumbers))] * len(found)
    if reduction.in_band is not None:
        allowed = leniencies(absorbed, reduction.in_band)
    return [ReducedBody(*each, own) for each, own in zip(found, allowed, strict=True)]
