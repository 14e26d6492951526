"""The steady state of a network under radiation, by Newton's method."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from rytov._typing import Array
from rytov.conduction.network import NO_BATH, Network, Samples
from rytov.conduction.radiation import Radiation
from rytov.model.planck import BOLTZMANN, HBAR, mode_heat_capacity

HOTTEST, COLDEST = 1e5, 1e-3  # K, past which the search gives up
ROUNDING = 1e-11  # of a temperature
_FROZEN = 50.0  # hbar omega / kT at the start of the band, past which no slope would be left
_MOST_STEPS = 150
_RISE, _FALL = 1.0, 0.5  # the most that one step changes a temperature, over itself
_LINEAR_RESIDUAL, _MOST_ITERATIONS = 1e-4, 80
_SHIFT = 1e-7  # of the diagonal: the matrix of a floating body is singular to rounding
_FACTORISED = 1500  # nodes
_STALE = 0.2  # the change in temperature, over itself, that calls for a new preconditioner


class NoSteadyStateError(Exception):
    """Why a `body` has none: it grows too "hot" or too "cold", or the search is "stalled"."""

    def __init__(self, cause: str, body: int) -> None:
        super().__init__(cause, body)
        self.cause, self.body = cause, body


@dataclass(frozen=True, eq=False)
class HeatBalance:
    """`samples` are those of `radiation`. `regions` counts those of all bodies."""

    network: Network
    radiation: Radiation
    samples: Samples
    regions: int

    @cached_property
    def is_free(self) -> Array:
        return self.network.parts.from_nodes.sum(axis=1) > 0

    @cached_property
    def floating(self) -> Array:
        """The bodies that have nodes, and no tie to any bath."""
        network, ties = self.network, self.network.ties
        tied = np.abs(ties.drains).T @ (ties.baths[1] != NO_BATH) > 0
        return np.setdiff1d(network.node_body, network.node_body[tied])

    def absorbed(self, nodes: Array) -> Array:
        """By each sample, less what it emits."""
        kelvin = np.maximum(self.samples.temperature(nodes), 0)
        return self.radiation.gain(*self.radiation.energies(kelvin)) + self.radiation.pump

    def conductivity(self, nodes: Array, factor: float = 1.0) -> Array:
        kelvin = np.maximum(self.network.parts.temperature(nodes), COLDEST)
        return self.network.conductivity(factor * kelvin)

    def residual(self, nodes: Array) -> Array:
        """What each node gains."""
        network, ties = self.network, self.network.ties
        of_edges, of_ties = network.conductances(self.conductivity(nodes))
        gain = network.parts.from_nodes.T @ network.heating
        gain += self.samples.from_nodes.T @ self.absorbed(nodes)
        gain -= network.differences.T @ (of_edges * (network.differences @ nodes))
        return gain - ties.drains.T @ (of_ties * (ties.reads @ nodes - ties.given))

    def results(self, nodes: Array, added: Array | float = 0.0) -> Array:
        """Each body's mean, highest and lowest temperature, and what each bath gives, in one row.

        `added` is a further gain of each sample.
        """
        network, parts, ties = self.network, self.network.parts, self.network.ties
        bodies, kelvin = len(self.radiation.pumped), parts.temperature(nodes)
        lowest, highest = self._extremes(kelvin)
        below = np.bincount(parts.body, parts.volume * (highest[parts.body] - kelvin), bodies)
        mean = highest - below / np.bincount(parts.body, parts.volume, bodies)
        given = np.zeros(self.regions + 1)  # the last is for no bath
        flows = network.conductances(self.conductivity(nodes))[1] * (
            ties.reads @ nodes - ties.given
        )
        np.add.at(given, ties.baths, [flows, -flows])
        np.subtract.at(given, parts.bath, network.heating)
        if (self.samples.bath != NO_BATH).any():
            np.subtract.at(given, self.samples.bath, self.absorbed(nodes) + added)
        return np.concatenate([mean, highest, lowest, given[:-1]])

    def solve(self, start: Array, tolerance: float) -> "SteadyState":
        """`tolerance` is relative to the differences in temperature that drive each body."""
        parts, nodes = self.network.parts, start
        slope, moved, bodies = None, 0.0, parts.body[self.is_free]
        for _ in range(_MOST_STEPS):
            if moved > _STALE:
                slope, moved = None, 0.0
            slope = _Slope(self, nodes, slope)
            step = slope.solve(self.residual(nodes))
            kelvin, change = ((parts.from_nodes @ each)[self.is_free] for each in (nodes, step))
            relative = change / np.maximum(kelvin, COLDEST)
            excess = np.ones(len(self.radiation.pumped))
            np.maximum.at(excess, bodies, np.maximum(relative / _RISE, -relative / _FALL))
            nodes = nodes + step / excess[self.network.node_body]
            moved += np.abs(relative).max()
            kelvin = kelvin + change / excess[bodies]
            if not kelvin.max() < HOTTEST:
                raise NoSteadyStateError("hot", bodies[kelvin.argmax()])
            if (is_cold := (kelvin < COLDEST) & (change < -COLDEST)).any():
                raise NoSteadyStateError("cold", bodies[is_cold.argmax()])
            allowed = tolerance * self._steps(nodes)[bodies] + ROUNDING * kelvin
            if slope.has_converged and (np.abs(change) <= allowed).all():
                return SteadyState(self, nodes, step, slope)
        raise NoSteadyStateError("stalled", bodies[np.abs(relative).argmax()])

    def _steps(self, nodes: Array) -> Array:
        """For each body, the spread within it; or if it is one sample, about that to the others."""
        low, high = self._extremes(self.network.parts.temperature(nodes))
        overall = np.ptp([*low, *high, *self.radiation.sink_temperatures])
        return np.maximum(high - low, 1e-3 * overall)

    def _extremes(self, kelvin: Array) -> tuple[Array, Array]:
        low, high = np.full((2, len(self.radiation.pumped)), [[np.inf], [-np.inf]])
        counted, bodies = self._may_be_extreme, self.network.parts.body
        np.minimum.at(low, bodies[counted], kelvin[counted])
        np.maximum.at(high, bodies[counted], kelvin[counted])
        return low, high

    @cached_property
    def _may_be_extreme(self) -> Array:
        """Not a sliver beside a held region, which may overshoot that by the error of the grid."""
        parts, ties = self.network.parts, self.network.ties
        is_beside = ties.lengths.T @ (ties.baths[1] != NO_BATH) > 0
        is_near = np.abs(parts.from_nodes) @ (np.abs(parts.from_nodes).T @ is_beside) > 0
        largest = np.zeros(len(self.radiation.pumped))
        np.maximum.at(largest, parts.body, parts.volume)
        return ~is_near | (parts.volume > largest[parts.body] / 2)


@dataclass(frozen=True, eq=False)
class SteadyState:
    balance: HeatBalance
    nodes: Array
    last_step: Array
    _slope: "_Slope"

    @cached_property
    def results(self) -> Array:
        return self.balance.results(self.nodes)

    @cached_property
    def iteration_error(self) -> Array:
        return np.abs(self.balance.results(self.nodes - self.last_step) - self.results)

    def response(self, added: Array) -> Array:
        """How the `results` change as each sample gains a little more."""
        step = self._slope.solve(self.balance.samples.from_nodes.T @ added)
        return self.balance.results(self.nodes + step, added) - self.results


class _Slope:
    """How much more each node loses as the temperatures rise, and the inverse of that."""

    def __init__(self, balance: HeatBalance, nodes: Array, earlier: "_Slope | None") -> None:
        self._balance, network, self.has_converged = balance, balance.network, True
        frozen = HBAR * balance.radiation.omega[0] / (_FROZEN * BOLTZMANN)
        kelvin = np.maximum(balance.samples.temperature(nodes), max(frozen, COLDEST))
        self._capacities = mode_heat_capacity(balance.radiation.omega[:, None], kelvin)
        self._conductivity = balance.conductivity(nodes)
        self._edges, self._ties = network.conductances(self._conductivity)
        change = (balance.conductivity(nodes, 1 + 1e-6) - self._conductivity) / 1e-6
        self._growth = change / np.maximum(network.parts.temperature(nodes), COLDEST)
        self._drops = network.differences @ nodes, network.ties.reads @ nodes - network.ties.given
        self._precondition: Callable[[Array], Array] = (
            earlier._precondition if earlier else self._preconditioner()
        )

    def _product(self, step: Array) -> Array:
        balance, network, ties = self._balance, self._balance.network, self._balance.network.ties
        radiation, samples = balance.radiation, balance.samples.from_nodes
        along = self._edges * (network.differences @ step)
        across = self._ties * (ties.reads @ step)
        if self._growth.any():
            growth = self._growth * (network.parts.from_nodes @ step)
            along += (network.widths @ growth) * self._drops[0]
            across += (
                ties.lengths @ (growth / self._conductivity**2) * self._ties**2 * self._drops[1]
            )
        sinks = np.zeros((len(radiation.omega), len(radiation.sink_temperatures)))
        gain = radiation.gain(self._capacities * (samples @ step), sinks)
        return network.differences.T @ along + ties.drains.T @ across - samples.T @ gain

    def solve(self, gain: Array) -> Array:
        """Preconditioned from the left, so that the residual is in kelvin."""
        from scipy.sparse.linalg import LinearOperator, gmres

        shape = len(gain), len(gain)
        operator = LinearOperator(
            shape, lambda x: self._precondition(self._product(x)), dtype=float
        )
        limits = {"rtol": _LINEAR_RESIDUAL, "restart": _MOST_ITERATIONS, "maxiter": 2}
        step, failure = gmres(operator, self._precondition(gain), **limits)
        self.has_converged = not failure
        return step

    def _preconditioner(self) -> Callable[[Array], Array]:
        """Multigrid within the bodies, and a dense solve for the means of those that float."""
        from scipy.linalg import lu_factor, lu_solve

        balance, network, radiation = self._balance, self._balance.network, self._balance.radiation
        samples, floating = balance.samples, balance.floating
        emitted = (radiation.losses * self._capacities).sum(axis=0)
        diagonal = np.maximum(samples.from_nodes.T @ emitted, 0)
        conductivity = self._conductivity.copy()
        for body, each in radiation.distributions.items():
            if each.inner:
                capacity = self._capacities[:, samples.body == body].mean(axis=1)
                conductivity[network.parts.body == body] += (
                    radiation.weights * capacity @ each.inner.local
                )
        matrix = network.symmetric_matrix(conductivity)
        matrix += sparse.diags_array(diagonal + _SHIFT * matrix.diagonal() + 1e-300)
        within = _multigrid(matrix)
        if not len(floating):
            return within

        (nodes,) = np.nonzero(np.isin(network.node_body, floating))
        entries = np.ones(len(nodes)), (np.searchsorted(floating, network.node_body[nodes]), nodes)
        members = sparse.csr_array(entries, (len(floating), len(diagonal)))
        shares = sparse.diags_array(1 / np.maximum(members @ diagonal, 1e-300)) @ (
            members * diagonal
        )
        volumes = sparse.csr_array((samples.volume, (samples.body, np.arange(len(samples)))))
        links = radiation.conductances(self._capacities @ volumes.T / volumes.sum(axis=1))
        among = np.diag(links.sum(axis=1)[floating] + 1e-300) - links[np.ix_(floating, floating)].T
        factors = lu_factor(among)

        def precondition(gain: Array) -> Array:
            totals = members @ gain
            step = within(gain - shares.T @ totals)
            return step + members.T @ (lu_solve(factors, totals) - shares @ step)

        return precondition


def _multigrid(matrix: Any) -> Callable[[Array], Array]:
    from scipy.sparse.linalg import splu

    scale = 1 / np.sqrt(matrix.diagonal())
    scaled = sparse.csr_array(sparse.diags_array(scale) @ matrix @ sparse.diags_array(scale))
    if len(scale) <= _FACTORISED or scaled.nnz == len(scale):
        solve = splu(scaled.tocsc(), "MMD_AT_PLUS_A", 0.0).solve
    else:
        import pyamg

        scaled.indices, scaled.indptr = (
            scaled.indices.astype(np.int32),
            scaled.indptr.astype(np.int32),
        )
        # Local weights need no random start, so a resumed run repeats every digit.
        options = {
            "smooth": ("jacobi", {"weighting": "local"}),
            "strength": ("symmetric", {"theta": 0.05}),
        }
        levels = pyamg.smoothed_aggregation_solver(
            scaled, 1 / scale[:, None], max_coarse=400, coarse_solver="splu", **options
        )
        solve = levels.aspreconditioner().matvec
    return lambda gain: scale * solve(scale * gain)
