"""A few of a body's nodes, from which any potential of outside sources follows at all the others.

This is an interpolative decomposition (Cheng, Gimbutas, Martinsson and Rokhlin, SIAM J. Sci.
Comput. 26, 1389 (2005)), found by pivoted LU of random potentials. By reciprocity, charges and
currents on the same few nodes have the body's own field outside it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import linalg
from scipy.special import erf

from rytov._typing import Array
from rytov.basis.flux.network import Network
from rytov.response.reduced.team import shared_map

_ROWS_AT_ONCE = 256
_SPARE = 8  # potentials in a row that must add nothing
_INDEPENDENT = 1e-9  # a flat body has fewer polynomials than its degree says
_MOST_GAIN = 10.0  # of a distant probe's potential, nearly all of which is a constant


class TooManyChannelsError(Exception):
    """The reduced response would cost more than it spares."""


@dataclass(frozen=True, eq=False)
class Moments:
    """Polarisations, as charges and three currents at some points of a body."""

    points: Array  # (points, 3) from the body's centre
    values: Array  # (4, points, polarisations)
    cell: float

    def mixed(self, mixtures: Array) -> "Moments":
        return Moments(self.points, self.values @ mixtures, self.cell)

    def turned(self, rotation: Array | None) -> "Moments":
        if rotation is None:
            return self
        values = np.concatenate([self.values[:1], np.tensordot(rotation, self.values[1:], 1)])
        return Moments(self.points @ rotation.T, values, self.cell)

    def chosen(self, columns: Array | slice) -> "Moments":
        return Moments(self.points, np.ascontiguousarray(self.values[..., columns]), self.cell)


@dataclass(frozen=True, eq=False)
class Skeleton:
    network: Network
    points: Array
    interpolation: Array  # (nodes, points)

    def fields(self, potentials: Array, component: int) -> Array:
        """The transpose of one `component` of `moments`."""
        scale = self.network.nodes.unit ** (1.5 if component else 0.5)
        return scale * (self.network.centred[component::4].T @ (self.interpolation @ potentials))


def moments(skeletons: Sequence[Skeleton], polarization: Array) -> list[Moments]:
    """Of real columns, on each of some skeletons of one body."""
    network = skeletons[0].network
    unit, distinct = network.nodes.unit, list(dict.fromkeys(skeletons))

    def component(number: int) -> list[Array]:
        sources = network.centred[number::4] @ polarization
        return [unit ** (1.5 if number else 0.5) * (s.interpolation.T @ sources) for s in distinct]

    values = dict(zip(distinct, zip(*shared_map(component, range(4)), strict=True), strict=True))
    return [Moments(each.points, np.array(values[each]), unit) for each in skeletons]


def _node_weights(network: Network) -> Array:
    """The share (nodes,) of the body around each node."""
    return np.bincount(network.ends.ravel(), np.tile(network.fill, 2)) / 6


def radius_of(network: Network) -> float:
    offsets = network.nodes.offsets
    middle = (offsets.min(axis=0) + offsets.max(axis=0)) / 2
    return float(np.linalg.norm(offsets - middle, axis=1).max())


def inverse_distance(distance: Array, cells: tuple[float, float]) -> Array:
    """Between nodes that are the small Gaussians of `SmoothPotential`."""
    found = 1 / np.maximum(distance, 1e-6 * cells[0])
    width = math.hypot(*cells) / 4
    if (close := distance < 4 * width).any():
        found[close] *= erf(1 / (width * found[close]))
    return found


def wave_skeleton(network: Network, wavenumber: float, tolerance: float) -> Skeleton:
    """For waves from far away, up to a `wavenumber`."""
    polynomials = _polynomials(network, wavenumber, tolerance, 2)
    return _interpolate(network, polynomials, polynomials.shape[1])


def probe_skeleton(
    network: Network,
    probes: Array,
    distances: Array,
    wavenumbers: tuple[float, float],
    tolerance: float,
    degree: int,
    most: int,
) -> Skeleton:
    """For such waves, and for sources among the `probes`, which lie `distances` from the body."""
    rng, (low, high) = np.random.default_rng(0), wavenumbers
    polynomials = _polynomials(network, high, tolerance, degree)
    gains = distances * np.minimum(1 + distances / radius_of(network), _MOST_GAIN)
    each = np.full(len(probes), low)
    if high > low:
        each = np.append(each, low + (high - low) * rng.random(len(probes)) ** 0.5)
        probes, gains = np.tile(probes, (2, 1)), np.tile(gains, 2)
    count = min(48 + len(probes) // 6, most)
    while True:
        mixtures = gains[:, None] * rng.normal(size=(len(probes), count))
        potentials = _potentials(network, probes, each, mixtures)
        try:
            columns = np.hstack([polynomials, potentials])
            return _interpolate(network, columns, polynomials.shape[1], tolerance)
        except TooManyChannelsError:
            if count == most:
                raise
            count = min(2 * count, most)


def _polynomials(network: Network, wavenumber: float, tolerance: float, degree: int) -> Array:
    """Orthogonal ones (nodes, several), to `degree` or as far as a plane wave's series needs."""
    phase = wavenumber * radius_of(network)
    while (phase / 2) ** (degree + 1) / math.factorial(degree + 1) > 10 * tolerance:
        degree += 1
    offsets = network.nodes.offsets
    scaled = 2 * (offsets - offsets.min(axis=0)) / np.ptp(offsets, axis=0) - 1
    x, y, z = (np.polynomial.chebyshev.chebvander(each, degree).T for each in scaled.T)
    orders = (each for each in product(range(degree + 1), repeat=3) if sum(each) <= degree)
    columns = np.array([x[i] * y[j] * z[k] for i, j, k in orders]).T
    sizes, mixtures = np.linalg.eigh(columns.T @ columns)
    kept = sizes > _INDEPENDENT * sizes[-1]
    return columns @ (mixtures[:, kept] / np.sqrt(sizes[kept] / len(columns)))


def _potentials(network: Network, probes: Array, wavenumbers: Array, mixtures: Array) -> Array:
    """The real parts (nodes, mixtures). The imaginary ones are waves from far away."""
    unit = network.nodes.unit
    nodes, probes, wavenumbers, mixtures = (
        each.astype(np.float32)
        for each in (
            network.nodes.offsets / unit,
            probes / unit,
            wavenumbers * unit,
            mixtures / unit,
        )
    )

    def rows(start: int) -> Array:
        some = nodes[start : start + _ROWS_AT_ONCE]
        distance = np.sqrt(sum((some[:, axis, None] - probes[:, axis]) ** 2 for axis in range(3)))
        kernel = inverse_distance(distance, (1.0, 1.0)) * np.cos(wavenumbers * distance)
        return kernel @ mixtures

    return np.vstack(shared_map(rows, range(0, len(nodes), _ROWS_AT_ONCE)), dtype=float)


def _interpolate(network: Network, columns: Array, exact: int, tolerance: float = 0) -> Skeleton:
    """Holds the first `exact` columns, and as many more as leave the others within `tolerance`."""
    weights = np.sqrt(_node_weights(network))
    places, lower, upper = linalg.lu(
        columns * weights[:, None], p_indices=True, overwrite_a=True, check_finite=False
    )
    pivots, rank = np.abs(np.diagonal(upper)), exact
    if tolerance:
        scale = np.abs(columns[:, exact:]).max(axis=0).mean()
        rank += np.flatnonzero(np.append(True, pivots[exact:] > tolerance * scale))[-1]
        if rank + _SPARE > len(pivots) and len(pivots) < len(columns):
            raise TooManyChannelsError
    chosen = np.argsort(places)[:rank]
    inverse = linalg.solve_triangular(lower[:rank, :rank], np.diag(weights[chosen]), lower=True)
    interpolation = (lower[:, :rank] @ inverse)[places] / weights[:, None]
    return Skeleton(network, network.nodes.offsets[chosen], interpolation)
