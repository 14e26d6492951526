"""What all frequencies and all points of a sweep share: each kind of body, reduced."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from rytov._typing import Array
from rytov.background.free.green import FreeGreen
from rytov.basis.flux.basis import FluxBasis, node_counts
from rytov.basis.flux.medium import FluxMedium
from rytov.basis.flux.skin import has_skin
from rytov.execution.memory import Bytes
from rytov.grid.blocks import Blocks
from rytov.grid.cells import Cells
from rytov.grid.size import GridSize
from rytov.response.flux import FluxResponse
from rytov.response.reduced.band import BandBasis, Frequency
from rytov.response.reduced.channels import Channels, Metric, Neighbour, find_channels, loop_gain
from rytov.response.reduced.probes import candidates, outer_nodes, probes_around
from rytov.response.reduced.skeleton import (
    Skeleton,
    TooManyChannelsError,
    probe_skeleton,
    radius_of,
    wave_skeleton,
)
from rytov.response.reduced.team import MadeTogether, shared_map
from rytov.response.reduced.training import Targets, leniencies, train

MOST_POINTS, MOST_CHANNELS, MOST_VECTORS = 900, 500, 700
LARGEST_BAND_CHI = 1e3  # beyond it, loops drown the charges in single precision
# Shares of the tolerance: for a skeleton's potentials, the channels, and the band's basis.
_OF_POTENTIALS, _OF_CHANNELS, OF_BAND = 0.015, 0.01, 0.4
# The power in a part of a body errs by this share of the basis's error, not by its square.
OF_WEIGHTED = 0.15
_OF_MOST_ERROR = 0.5  # in training, as frequencies in between may err more
_DISTANT = 2.0  # a gap, in radii of the larger body
_DISTANT_SAMPLES = 40  # of so many neighbours, the distant ones have much the same fields
_KEPT_PER_EDGE, _BUILDING_PER_EDGE, _PER_PAIR = 1800, 3000, 52_000  # bytes
_SWEPT_BYTES = 60e6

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
    has_band: Array  # (kinds,) whether to find a `BandBasis`, which needs one uniform material
    links: Links
    tolerance: float
    most_error: float  # at one frequency: with a larger one, a body is solved instead
    has_weights: bool  # whether any source or sink is only a part of its body
    in_band: Array | None  # (temperatures, frequencies): the weights, if an integral is the goal
    is_swept: bool  # whether several cases will ask for the same responses

    def kept(self, key: Hashable, make: Callable[[], T]) -> T:
        """A response, which is None or knows its `bytes`. A sweep finds the latest ones again."""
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


class BodyAlone:
    """One body in the bare ambient."""

    def __init__(self, cells: Cells) -> None:
        self.cells, self._basis = cells, FluxBasis([cells], np.zeros((1, 3)), np.zeros((1, 1)))
        self.geometry = self.medium(self.uniform(1.0), 0.0)
        self.network = self.geometry.network
        self.radius = radius_of(self.network)

    def uniform(self, chi: complex) -> Blocks:
        return Blocks.of(np.full(len(self.cells.part_cell), chi), 3)

    def medium(self, chi: Blocks, wavenumber: float) -> FluxMedium:
        return self._basis.adapted([chi]).medium(0, chi, wavenumber)

    def response(self, chi: Blocks, wavenumber: float, max_bytes: float | None) -> FluxResponse:
        basis = self._basis.adapted([chi])
        medium = basis.medium(0, chi, wavenumber)
        return FluxResponse(FreeGreen(basis, wavenumber, 3), [medium], max_bytes)

    def suits_band(self, chi: complex, wavenumber: float) -> bool:
        return 0 < abs(chi) < LARGEST_BAND_CHI and not has_skin(self.network, chi, wavenumber)

    @cached_property
    def outer_nodes(self) -> Array:
        return outer_nodes(self.network)


@dataclass(frozen=True, eq=False)
class ReducedBody:
    alone: BodyAlone
    channels: Channels
    band: BandBasis | None
    wavenumbers: Array
    leniencies: Array  # at each of those, on `Reduction.most_error`

    def leniency(self, wavenumber: float) -> float:
        after = int(np.searchsorted(self.wavenumbers, wavenumber))
        return float(self.leniencies[max(after - 1, 0) : after + 1].min())


def are_distant(gaps: Array, first_radii: Array, second_radii: Array) -> Array:
    return gaps > _DISTANT * np.maximum(first_radii, second_radii)


def seen_from(frames: Array, shifts: Array, turns: Array) -> tuple[Array, Array]:
    """The `shifts` (n, 3) and `turns` (n, 3, 3) of the scene, in some bodies' `frames`."""
    return np.einsum("nij,ni->nj", frames, shifts), frames.mT @ turns


def reduction_bytes(kinds: GridSize, bodies: int, is_swept: bool) -> Bytes:
    """Of a job, from the size of one body of each kind. benchmarks/memory.py checks it."""
    edges = 3 * node_counts(kinds)
    solving = FluxBasis.memory(kinds, gradients=False)
    # Only one job builds the bodies, however many wait for it.
    kept = _KEPT_PER_EDGE * edges.sum() + _BUILDING_PER_EDGE * edges.max() + solving.peak
    return Bytes(kept=kept + is_swept * _SWEPT_BYTES, passing=_PER_PAIR * bodies**2)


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
        return probe_skeleton(network, *probes, span, _OF_POTENTIALS * tolerance, MOST_POINTS)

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
        tail = _OF_CHANNELS * tolerance
        channels = find_channels(metric, (distant, waves), neighbours, *band_of, tail)
        if len(channels) > MOST_CHANNELS:
            raise TooManyChannelsError
        band, spectrum = _band(reduction, kind, body, channels, waves)
        found.append((body, channels, band, reduction.wavenumbers))
        absorbed.append(spectrum)
    allowed = [np.ones(len(reduction.wavenumbers))] * len(found)
    if reduction.in_band is not None:
        allowed = leniencies(absorbed, reduction.in_band)
    return [ReducedBody(*each, own) for each, own in zip(found, allowed, strict=True)]


def _band(
    reduction: Reduction, kind: int, body: BodyAlone, channels: Channels, waves: Skeleton
) -> tuple[BandBasis, Array] | tuple[None, None]:
    """With what the body absorbs at each frequency."""
    gains = loop_gain(reduction.chi).max(axis=0)
    columns = (each.tolist() for each in (reduction.wavenumbers, reduction.chi[kind], gains))
    suited = {
        number: Frequency(wavenumber, chi, channels.incident(wavenumber, gain))
        for number, (wavenumber, chi, gain) in enumerate(zip(*columns, strict=True))
        if reduction.has_band[kind] and body.suits_band(chi, wavenumber)
    }
    if not (frequencies := list(suited.values())):
        return None, None

    def response_at(frequency: Frequency) -> FluxResponse:
        return body.response(body.uniform(frequency.chi), frequency.wavenumber, None)

    band = BandBasis(body.geometry, channels, waves, frequencies)
    target = OF_BAND * reduction.tolerance
    weights = None if reduction.in_band is None else reduction.in_band[:, list(suited)]
    if reduction.has_weights:
        target = min(target, (reduction.tolerance / OF_WEIGHTED) ** 2)
    targets = Targets(target, weights, _OF_MOST_ERROR * reduction.most_error, MOST_VECTORS)
    absorbed = train(band, frequencies, response_at, targets)
    nearest = np.searchsorted(list(suited), range(len(reduction.wavenumbers)))
    return band, absorbed[np.minimum(nearest, len(suited) - 1)]
