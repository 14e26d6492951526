"""The few real fields in which a body meets its neighbours and the far field.

They hold no material and no frequency. Gradients of potentials are kept apart from all other
fields, since a conductor magnifies the least loop in what should be a gradient.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.response.reduced.coupling import radiation, radiative_kernel, reactive_kernel
from rytov.response.reduced.skeleton import Moments, Skeleton, moments
from rytov.response.reduced.team import shared_map

_SAMPLES, _FEWEST_SAMPLES = 600, 16  # of the neighbours' fields, in all and of each
_RARELY = 10.0
_TASKS = 8
_DISTINCT = 1e-13  # of a Gram matrix


class Metric:
    """The sizes of fields in a body, from their potentials on its skeleton."""

    def __init__(self, skeleton: Skeleton) -> None:
        network, count = skeleton.network, len(skeleton.points)
        self.skeleton, unit = skeleton, network.nodes.unit
        self.where = Moments(skeleton.points, np.zeros((4, count, 0)), unit)
        slopes, means = network.divergence, abs(network.divergence).sign() / 2
        forms = [(each * network.fill) @ each.T for each in (slopes, means)]
        on_nodes = skeleton.interpolation
        grams = [
            on_nodes.T @ (each @ on_nodes) for each in (unit * forms[0], unit**3 / 3 * forms[1])
        ]
        # Of gradients, and of one component of a vector potential: from potentials to orthonormal
        # amplitudes, and back.
        pairs = [_roots(each) for each in grams]
        self.roots, self.inverses = zip(*pairs, strict=True)
        constant = self.roots[1].sum(axis=1, keepdims=True)
        self.constant = constant / np.linalg.norm(constant)


class Neighbour(NamedTuple):
    metric: Metric
    shift: Array  # of its centre from the body's
    turn: Array  # from its frame to the body's


@dataclass(frozen=True, eq=False)
class Channels:
    """Orthonormal over the body's volume."""

    fields: Array  # (edges, channels)
    is_loop: Array  # whether it is anything but a gradient
    # (3, channels + 1): the squares of the fields of the neighbours' charges, of their net currents
    # and of their loops, at the `wavenumber`. The last entry is what the channels leave out.
    strengths: Array
    wavenumber: float
    caution: float  # the factor on any tail that is left out, as one neighbour may bear it all
    near: Moments  # of each field times the fill, for any neighbour
    distant: Moments  # likewise, for the distant ones
    waves: Moments  # and for the far field

    def __len__(self) -> int:
        return len(self.is_loop)

    def incident(self, wavenumber: float, gain: float) -> "Incident":
        """With the `gain` of the neighbours' loops."""
        charges, currents, loops = self.strengths
        scale = (wavenumber / self.wavenumber) ** 4
        retarded = np.array([0 * loops, currents + loops, currents + gain**2 * loops]) * scale
        far = np.diagonal(radiation(self.waves, self.waves, np.zeros(3), wavenumber))
        shares = np.vstack([(charges + retarded)[:, :-1], np.maximum(far, 0)])
        totals = shares.sum(axis=1)
        beyond = np.array([[charges[-1]] * 3 + [0], [*retarded[:, -1], 0]]) / totals
        return Incident(shares / totals[:, None], totals, *beyond)


class Incident(NamedTuple):
    """How the square of the field that falls on a body is spread, for four kinds of field.

    They are that of the neighbours' charges; with their currents; with their loops' gain; and the
    far field. Each counts by itself, as one neighbour's loops may dwarf what another sends.
    """

    shares: Array  # (4, channels)
    totals: Array  # (4,) the squares themselves, in any unit
    static_beyond: Array  # (4,) what no channel holds
    retarded_beyond: Array


def near_and_far(values: Array) -> Array:
    """From the four kinds of an `Incident` to two."""
    return np.array([values[:-1].max(), values[-1]])


def loop_gain(chi: Array) -> Array:
    """How much better a loop of field enters a compact body than a gradient does."""
    return np.maximum(np.abs(chi) / 3, 1)


def find_channels(
    own: Metric,
    skeletons: tuple[Skeleton, Skeleton],
    neighbours: Sequence[Neighbour],
    wavenumbers: Array,
    gains: tuple[Array, Array],
    tail: float,
) -> Channels:
    """`skeletons` are those of distant bodies and of waves.

    `gains` are those of the body's loops and of its neighbours', at the ascending `wavenumbers`.
    """
    skeleton, high = own.skeleton, float(wavenumbers[-1])
    fill = skeleton.network.fill[:, None]
    static, currents, loops = _covariances(own, neighbours, (float(wavenumbers[0]), high))
    caution = len(neighbours) ** -0.5
    tail *= caution

    uniform = np.linalg.qr(own.roots[0] @ skeleton.points)[0]
    modes = np.hstack([uniform, _leading(_without(static, uniform), tail)[1]])
    gradients = skeleton.fields(own.inverses[0] @ modes, 0)

    # A constant vector potential is among the gradients. The rest counts by its gain, but less
    # exactly where it has that at few frequencies.
    kernel = radiative_kernel(own.where, own.where, np.zeros(3), high) * 4 * np.pi / high
    waves = own.roots[1] @ (kernel - 1) @ own.roots[1].T / np.square(own.roots[1].sum(axis=1)).sum()
    ratio, wanted = wavenumbers / high, 0 * waves
    boosts = gains[0] * ratio, gains[0] * ratio**2, gains[0] * gains[1] * ratio**2
    for covariance, boost in zip((waves, currents, loops), boosts, strict=True):
        varying = _without(covariance, own.constant)
        weights = np.minimum(boost**2, 1 / np.trace(varying))
        wanted += varying * max(weights.max() / _RARELY, np.median(weights), 1)
    sizes, scalars = _leading(wanted, tail)
    others = np.hstack([skeleton.fields(own.inverses[1] @ scalars, axis) for axis in (1, 2, 3)])
    others -= gradients @ ((fill * gradients).T @ others)
    roots = np.tile(np.sqrt(sizes / 3), 3)
    sizes, mixtures = _leading(roots[:, None] * (others.T @ (fill * others)) * roots, tail)
    fields = np.hstack([gradients, others @ (roots[:, None] * mixtures / np.sqrt(sizes))])

    is_loop = np.arange(fields.shape[1]) >= gradients.shape[1]
    near, distant, far = moments([skeleton, *skeletons], fill * fields)
    for each in near, distant:
        each.values[0][:, is_loop] = 0
    seen = own.inverses[1].T @ near.values[1:]
    strengths = [np.append((modes * (static @ modes)).sum(axis=0), np.zeros(len(sizes)))]
    strengths += [(seen * (each @ seen)).sum(axis=(0, 1)) / 3 for each in (currents, loops)]
    beyond = np.array(list(map(np.trace, (static, currents, loops)))) - np.sum(strengths, axis=1)
    table = np.column_stack([strengths, np.maximum(beyond, 0)])
    return Channels(fields, is_loop, table, high, caution, near, distant, far)


def _covariances(
    own: Metric, neighbours: Sequence[Neighbour], wavenumbers: tuple[float, float]
) -> list[Array]:
    """Of the fields of random charges, net currents and loops. Neighbours have equal shares."""
    count = max(_SAMPLES // len(neighbours), _FEWEST_SAMPLES)

    def of_one(neighbour: Neighbour, rng: np.random.Generator) -> list[Array]:
        def sampled(sources: Array) -> Array:
            if sources.shape[1] <= count:
                return sources
            some = sources @ rng.normal(size=(sources.shape[1], count))
            return some * (np.linalg.norm(sources) / np.linalg.norm(some))

        other, shift, turn = neighbour
        found = [np.zeros((len(own.roots[each]),) * 2) for each in (0, 1, 1)]
        charges, net = sampled(other.roots[0].T), other.roots[1].T @ other.constant
        loops = sampled(other.roots[1].T - net * other.constant.T)
        for wavenumber in sorted(set(wavenumbers)):
            placed = own.where, other.where.turned(turn), shift, wavenumber
            kernel = np.array([reactive_kernel(*placed), radiative_kernel(*placed)])
            fields = np.hstack(own.roots[0] @ (kernel @ charges))
            total = np.square(fields).sum()
            found[0] += fields @ fields.T / total / len(set(wavenumbers))
        for covariance, currents in zip(found[1:], (net, loops), strict=True):
            fields = wavenumbers[1] ** 2 * np.hstack(own.roots[1] @ (kernel @ currents))
            covariance += 3 * fields @ fields.T / total
        return found

    def of_some(some: Sequence[Neighbour], rng: np.random.Generator) -> list[Array]:
        return reduce(lambda a, b: list(map(np.add, a, b)), (of_one(each, rng) for each in some))

    shares = [neighbours[start::_TASKS] for start in range(min(_TASKS, len(neighbours)))]
    found = shared_map(of_some, shares, np.random.default_rng(0).spawn(len(shares)))
    return [np.sum(each, axis=0) / len(neighbours) for each in zip(*found, strict=True)]


def _without(covariance: Array, columns: Array) -> Array:
    """Less what lies along the orthonormal `columns`."""
    half = covariance - columns @ (columns.T @ covariance)
    return half - (half @ columns) @ columns.T


def _leading(covariance: Array, tail: float) -> tuple[Array, Array]:
    """The eigenvalues, descending, and the eigenvectors that leave out less than `tail`."""
    values, vectors = np.linalg.eigh(covariance)
    kept = np.flatnonzero(np.cumsum(np.maximum(values, 0)) > tail)[::-1]
    return values[kept], vectors[:, kept]


def _roots(gram: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(gram)
    kept = values > _DISTINCT * values[-1]
    roots, vectors = np.sqrt(values[kept]), vectors[:, kept]
    return (vectors * roots).T, vectors / roots
