"""Adds frequencies and finer grids until the accuracy is met or the budget is spent."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rytov._typing import Array
from rytov.errors import ConvergenceError
from rytov.study import band
from rytov.study.case import Case, Stage
from rytov.study.extrapolate import ENOUGH_GRIDS, Estimate
from rytov.study.jobs import Job, Order
from rytov.study.memory import PROCESS_BYTES, check_fits, show_bytes
from rytov.study.quadrature import Nodes
from rytov.study.runner import Runner
from rytov.study.track import Track

_LENDER_SPACING = 4.3  # of the stretched variable
_SAMPLING_SHARE = 0.3  # of the accuracy, for the integral over frequency
_MOST_NODES = 2500
_COST_EXPONENT = 1.15  # time against cells

# A track, a frequency and a level.
_Request = tuple[Track, float, int]


@dataclass(frozen=True)
class Subject:
    """What is refined."""

    name: str
    job: Callable[[Stage, float], Job]
    gated: Collection[str]  # the readings that must meet the accuracy
    # For a band: the two factors of `band.integrate` for the integrals that must meet it.
    integrals: Callable[[Case, Nodes], tuple[Array, Array]] | None = None
    lockstep: bool = False  # all frequencies end on the same grid


class Refinement:
    """
    Attributes:
        worst: the largest relative error among all that must meet the accuracy.
        obstacle: why refinement stopped short, if it did.
    """

    def __init__(
        self, subject: Subject, cases: Sequence[Case], nodes: Nodes, runner: Runner
    ) -> None:
        self._subject, self._runner, self.nodes = subject, runner, nodes
        self.tracks = [Track(case, subject.gated) for case in cases]
        self._accuracy = cases[0].problem.accuracy
        self._deadline = runner.seconds + cases[0].problem.time_budget * len(cases)
        self._stalled: set[_Request] = set()
        self.obstacle = ""

        self._begin()
        while True:
            self.estimates = [track.estimate(self.nodes) for track in self.tracks]
            if self._add_frequencies():
                continue
            verdicts = list(map(self._judge, self.tracks, self.estimates))
            self.worst = max(error for error, _ in verdicts)
            requests = [
                request
                for track, (_, offenders) in zip(self.tracks, verdicts, strict=True)
                for request in self._remedies(track, offenders)
            ]
            if not self._deepen(requests):
                return

    @property
    def converged(self) -> bool:
        return self.worst <= self._accuracy

    @property
    def shortfall(self) -> str:
        cause = self.obstacle or "the solves and traces allow no more; ask for less"
        return (
            f"the accuracy of {self._accuracy:g} was not reached: the relative error in the "
            f"{self._subject.name} is up to {self.worst:.2g}, and {cause}"
        )

    def _begin(self) -> None:
        omega = self.nodes.omega
        self._start(omega)
        lenders, last = [], -np.inf
        position = np.append(self.nodes.position, np.inf)
        for node in range(len(omega)):
            follows_break = not position[node] - last < 1e3
            if (
                follows_break
                or not position[node + 1] - last <= _LENDER_SPACING
                or self._subject.lockstep
            ):
                lenders.append(omega[node])
                last = position[node]
        for _ in range(ENOUGH_GRIDS - 1):
            self._deepen([(t, each, t.top(each) + 1) for t in self.tracks for each in lenders])

    def _start(self, omega: Array) -> None:
        """The first solve at each of some new frequencies."""
        requests = []
        for track in self.tracks:
            case = track.case
            levels = case.first_levels(omega)
            if self._subject.lockstep:
                known = next(iter(track.samples.values()), [levels.max()])
                requests += [(track, each, level) for each in omega for level in known]
            else:
                requests += [(track, *each) for each in zip(omega, levels, strict=True)]
        for track, each, level in requests:
            check_fits(track.case, level, self._runner.memory, each)
        self._solve(requests, must_succeed=True)

    def _solve(self, requests: list[_Request], must_succeed: bool = False) -> None:
        orders = list(map(self._order, requests))
        across = max(int(track.case.ladder.counts(level).max()) for track, _, level in requests)
        results = self._runner.run(orders, f"{self._subject.name}, {across} cells across")
        for request, result in zip(requests, results, strict=True):
            track, omega, level = request
            if not result.failure:
                track.add(omega, level, result)
            elif must_succeed:
                raise ConvergenceError(
                    f"at omega = {omega:.6g} rad/s, {result.failure}. Negative permittivity with "
                    "little loss does this; try another cell size, or more loss"
                )
            else:
                self._stalled.add(request)
                self.obstacle = f"on the next grid at omega = {omega:.6g} rad/s, {result.failure}"

    def _order(self, request: _Request) -> Order:
        track, omega, level = request
        footprint = track.case.footprint(level)
        return Order(partial(self._job, track.case, level, omega), footprint.bytes, footprint.cells)

    def _job(self, case: Case, level: int, omega: float) -> Job:
        return self._subject.job(case.stage(level), float(omega))

    def _add_frequencies(self) -> bool:
        nodes, integrals = self.nodes, self._subject.integrals
        if not integrals or not nodes.segments:
            return False
        marked = np.zeros(len(nodes.defects), bool)
        for track, estimate in zip(self.tracks, self.estimates, strict=True):
            factors, gated = integrals(track.case, nodes), _gated(track, estimate)
            integral = band.integrate(nodes, *factors, gated)
            # There is no gain in resolving a spectrum far better than its grids do.
            allowed = _SAMPLING_SHARE * self._accuracy * integral.scale
            allowed = np.maximum(allowed, np.minimum(integral.grid_error / 4, 5 * allowed))
            errors = band.spectrum_errors(nodes, *factors, gated.value)
            marked |= band.worst_items(errors, errors.sum(axis=1), allowed) > 0
        if not marked.any():
            return False
        finer = nodes.bisected(marked)
        new = np.setdiff1d(finer.omega, nodes.omega)
        first = [track.finest[each] for track in self.tracks for each in nodes.omega]
        cost = min(sample.seconds for sample in first) * len(new) / self._runner.threads
        if len(finer.omega) > _MOST_NODES or len(new) < len(finer.omega) - len(nodes.omega):
            self.obstacle = "the spectrum has too many or too sharp features; give a narrower band"
            return False
        if self._runner.seconds + cost > self._deadline:
            self.obstacle = self._out_of_time(cost)
            return False
        self.nodes = finer
        self._start(new)
        return True

    def _judge(self, track: Track, estimate: Estimate) -> tuple[float, Array]:
        """The worst relative error, and the nodes that cause too much of it, worst first."""
        if self._subject.integrals:
            factors, gated = (
                self._subject.integrals(track.case, self.nodes),
                _gated(track, estimate),
            )
            integral = band.integrate(self.nodes, *factors, gated)
            worst = float((integral.error / np.maximum(integral.scale, 1e-300)).max())
            weights = np.abs(self.nodes.band_weights[:, None] * sum(factors))
            allowed = self._accuracy * integral.scale
            allowed = np.sqrt(allowed**2 - np.minimum(integral.sampling_error, 0.8 * allowed) ** 2)
            shares = band.mix(weights, gated.error)
            blame = band.worst_items(
                shares, integral.grid_error, allowed, self._efforts(track) ** 0.5
            )
        else:
            errors = track.relative_error(estimate)
            worst, blame = float(errors.max()), errors * (errors > self._accuracy)
        return worst, np.argsort(-blame, kind="stable")[: np.count_nonzero(blame)]

    def _efforts(self, track: Track) -> Array:
        """For each node, the cells of the grid that would next lower its error."""
        cells = []
        for node in range(len(self.nodes.omega)):
            loan = track.loans.get(node)
            top = track.top(
                self.nodes.omega[loan.worse if loan and not loan.is_own_fault else node]
            )
            cells.append(track.case.footprint(min(top + 1, len(track.case.ladder) - 1)).cells)
        return np.array(cells)

    def _remedies(self, track: Track, offenders: Array) -> list[_Request]:
        omega = self.nodes.omega
        if self._subject.lockstep:
            offenders = np.arange(len(omega) if len(offenders) else 0)
        between: dict[tuple[int, int], list[int]] = {}
        goals: dict[int, int] = {}
        for node in offenders:
            loan = track.loans.get(node)
            if loan and loan.is_own_fault:
                between.setdefault(loan.lenders, []).append(node)
            else:
                culprit = loan.worse if loan and self._can_deepen(track, loan.worse) else node
                goals[culprit] = track.top(omega[culprit]) + 1
        for (before, after), group in between.items():
            if len(group) > 3:  # one new lender in the middle serves them all
                middle = min(group, key=lambda node: abs(2 * node - before - after))
                goals[middle] = min(track.top(omega[before]), track.top(omega[after]))
            else:
                goals.update({node: track.top(omega[node]) + 1 for node in group})
        return [
            (track, omega[node], level)
            for node, goal in goals.items()
            for level in range(track.top(omega[node]) + 1, goal + 1)
        ]

    def _can_deepen(self, track: Track, node: int) -> bool:
        omega = self.nodes.omega[node]
        request = track, omega, track.top(omega) + 1
        return (
            not self._hindrance(request)
            and self._cost(request) < self._deadline - self._runner.seconds
        )

    def _hindrance(self, request: _Request) -> str:
        track, omega, level = request
        case = track.case
        if level >= len(case.ladder):
            return "there is no finer grid"
        if request in self._stalled:
            return self.obstacle
        if track.is_lender(omega) and not case.gaps[np.triu_indices_from(case.gaps, 1)].all():
            return "transfer between touching bodies has no limit"
        if (needed := case.footprint(level).bytes) > self._runner.memory:
            return (
                f"the next grid needs {show_bytes(needed + PROCESS_BYTES)} of memory; raise "
                "[budget] memory, on a machine that has it"
            )
        return ""

    def _cost(self, request: _Request) -> float:
        """In seconds of the whole run."""
        track, omega, level = request
        footprint = track.case.footprint
        growth = footprint(level).cells / footprint(track.top(omega)).cells
        lanes = min(self._runner.threads, len(self.nodes.omega) * len(self.tracks))
        return track.finest[omega].seconds * growth**_COST_EXPONENT / lanes

    def _out_of_time(self, cost: float) -> str:
        budget = self.tracks[0].case.problem.time_budget
        return (
            f"the next step would take about {cost:.2g} s more, past the budget of {budget:g} s; "
            "raise [budget] time"
        )

    def _deepen(self, requests: list[_Request]) -> bool:
        """Solves those of `requests` that the budget allows, and says whether there were any."""
        possible = []
        for request in requests:
            if request[0].case.ladder.is_fixed:
                continue
            if hindrance := self._hindrance(request):
                self.obstacle = hindrance
            else:
                possible.append(request)
        if self._subject.lockstep and len(possible) < len(requests):
            return False
        costs = list(map(self._cost, possible))
        left, chosen = self._deadline - self._runner.seconds, []
        for request, cost in zip(possible, costs, strict=True):
            if cost <= left:
                chosen.append(request)
                left -= cost
        if len(chosen) < len(possible):
            self.obstacle = self._out_of_time(sum(costs))
            if self._subject.lockstep:
                return False
        if chosen:
            self._solve(chosen)
        return bool(chosen)


def _gated(track: Track, estimate: Estimate) -> Estimate:
    return Estimate(*(part[..., track.gated] for part in estimate))
