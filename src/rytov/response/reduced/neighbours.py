"""The fields that random sources in a body's neighbours make within it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from rytov._typing import Array
from rytov.response.reduced.coupling import radiative_kernel, reactive_kernel
from rytov.response.reduced.skeleton import Moments, Skeleton
from rytov.response.reduced.team import shared_map

_SAMPLES, _FEWEST_SAMPLES = 600, 16  # of the neighbours' fields, in all and of each
_TASKS = 8
_DISTINCT = 1e-13  # of a Gram matrix
_NUDGE = 1e-3  # radians, and of the distance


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


def covariances(
    own: Metric, neighbours: Sequence[Neighbour], wavenumbers: tuple[float, float], moves: bool
) -> list[Array]:
    """Of the fields of random charges, net currents and loops. Neighbours have equal shares."""
    count = max(_SAMPLES // len(neighbours), _FEWEST_SAMPLES)

    def of_some(some: Sequence[Neighbour], rng: np.random.Generator) -> list[Array]:
        def sampled(sources: Array) -> Array:
            if sources.shape[1] <= count:
                return sources
            drawn = sources @ rng.normal(size=(sources.shape[1], count))
            return drawn * (np.linalg.norm(sources) / np.linalg.norm(drawn))

        found = [np.zeros((len(own.roots[each]),) * 2) for each in (0, 1, 1)]
        for neighbour in some:
            other = neighbour.metric
            charges, net = sampled(other.roots[0].T), other.roots[1].T @ other.constant
            loops = sampled(other.roots[1].T - net * other.constant.T)
            for share, kernels in _kernels(own, neighbour, sorted(set(wavenumbers)), moves):
                for kernel in kernels:
                    fields = np.hstack(own.roots[0] @ (kernel @ charges))
                    weight = share / np.square(fields).sum()
                    found[0] += fields @ fields.T * (weight / len(kernels))
                for covariance, currents in zip(found[1:], (net, loops), strict=True):
                    fields = wavenumbers[1] ** 2 * np.hstack(own.roots[1] @ (kernel @ currents))
                    covariance += 3 * weight * fields @ fields.T
        return found

    shares = [neighbours[start::_TASKS] for start in range(min(_TASKS, len(neighbours)))]
    found = shared_map(of_some, shares, np.random.default_rng(0).spawn(len(shares)))
    return [np.sum(each, axis=0) / len(neighbours) for each in zip(*found, strict=True)]


def _kernels(
    own: Metric, neighbour: Neighbour, wavenumbers: Sequence[float], moves: bool
) -> Iterator[tuple[float, Array]]:
    """A share, and both parts of g at each wavenumber. Then the same for each motion's change."""
    other, shift = neighbour.metric.where.turned(neighbour.turn), neighbour.shift

    def kernels(where: Moments, at: Array) -> Array:
        parts = reactive_kernel, radiative_kernel
        return np.array([[part(where, other, at, each) for part in parts] for each in wavenumbers])

    still = kernels(own.where, shift)
    yield 1 / (1 + moves), still
    for step in _NUDGE * np.eye(3) if moves else ():
        yield 1 / 12, kernels(own.where, shift + np.linalg.norm(shift) * step) - still
        yield (
            1 / 12,
            kernels(own.where.turned(Rotation.from_rotvec(step).as_matrix()), shift) - still,
        )


def _roots(gram: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(gram)
    kept = values > _DISTINCT * values[-1]
    roots, vectors = np.sqrt(values[kept]), vectors[:, kept]
    return (vectors * roots).T, vectors / roots
