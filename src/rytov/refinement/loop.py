"""Adds frequencies and finer grids until the accuracy is met or the budget is spent."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.case.case import Case
from rytov.case.validate import check_fits
from rytov.errors import ConvergenceError
from rytov.execution.memory import PROCESS_BYTES, show_bytes
from rytov.execution.runner import Runner
from rytov.execution.sample import Sample
from rytov.refinement.extrapolate import ENOUGH_GRIDS, Estimate
from rytov.refinement.goal import Goal, pending_job
from rytov.refinement.history import History
from rytov.refinement.marking import joint_levels, marked_intervals, marked_nodes, next_levels
from rytov.refinement.quadrature import FrequencyRule
from rytov.refinement.withhold import LARGEST_ERROR, withheld

_ANCHOR_SPACING = 4.3  # in the stretched frequency: every third of the first nodes
_MOST_NODES, _MOST_PER_FIRST_NODE = 2500, 5
_COST_EXPONENT = 1.15  # time against cells
_FUTILE = 0.7  # of an error: no grid is worth solving that leaves this much
_PILOTED, _HOPELESS = 8, 1.5  # jobs over pilots, and the projected time over what is left


class _Request(NamedTuple):
    history: History
    omega: float
    level: int


@dataclass(frozen=True)
class Refined:
    nodes: FrequencyRule
    histories: list[History]  # for each case
    estimates: list[Estimate]
    shortfall: str  # how far the accuracy was missed, and why; empty if it was met


def refine(
    goal: Goal,
    cases: Sequence[Case],
    nodes: FrequencyRule,
    runner: Runner,
    seconds: float = np.inf,
    take_over: Callable[["Loop"], bool] | None = None,
) -> Refined:
    """Within the next share of the runner's time budget, or `seconds` if that is less.

    `take_over` is called after the first grids, and says whether it has done all the rest.
    """
    loop = Loop(goal, cases, nodes, runner, seconds)
    loop.solve_first_grids()
    if not (is_done := bool(take_over and take_over(loop))):
        loop.solve_anchors()
    while True:
        estimates = [history.estimate(loop.nodes) for history in loop.histories]
        if not is_done and loop.add_frequencies(estimates):
            continue
        worst, requests = loop.mark(estimates)
        if is_done or not loop.solve_affordable(requests):
            break
    accuracy, shortfall = cases[0].problem.accuracy, ""
    if not worst <= accuracy:
        cause = loop.obstacle or "the solves and traces allow no more; ask for less"
        if loop.nodes.missed > accuracy / 2:
            cause = "; ".join(filter(None, ["sharp modes are not all sampled", loop.obstacle]))
        shortfall = (
            f"the accuracy of {accuracy:g} was not reached: the relative error in the "
            f"{goal.name} is up to {worst:.2g}, and {cause}"
        )
        pairs = zip(loop.histories, estimates, strict=True)
        estimates = [withheld(goal, history, loop.nodes, each) for history, each in pairs]
        if any(np.isnan(each.value).any() for each in estimates):
            shortfall += f". Values that err by over {LARGEST_ERROR:.0%} are not given, and are NaN"
    return Refined(loop.nodes, loop.histories, estimates, shortfall)


class Loop:
    """
    Attributes:
        obstacle: the latest reason why a step was not taken.
    """

    def __init__(
        self, goal: Goal, cases: Sequence[Case], nodes: FrequencyRule, runner: Runner, most: float
    ) -> None:
        self.goal, self._runner, self.nodes = goal, runner, nodes
        self.histories = [History(case, goal) for case in cases]
        budget, share = runner.budget, runner.budget.next_share()
        # Steps are planned by the time of the solves, which a resumed run counts alike.
        self._planned_end = runner.seconds + min(share * (budget.seconds - runner.seconds), most)
        self._deadline = time.monotonic() + share * budget.seconds_to_deadline
        self._failures: dict[_Request, str] = {}
        self._can_add_frequencies = bool(goal.integrals and nodes.segments)
        self._most_nodes = max(_MOST_NODES, _MOST_PER_FIRST_NODE * len(nodes.omega))
        self.obstacle = ""

    def solve_first_grids(self) -> None:
        omega = self.nodes.omega
        # A few frequencies tell early whether all are within reach.
        pilots = 2 * self._runner.threads
        if len(omega) * len(self.histories) > _PILOTED * pilots and not self.goal.common_grid:
            self._solve_first(omega[:pilots], self.histories[:1])
            self._check_reachable(omega[:pilots])
        self._solve_first(omega, self.histories)

    def solve_anchors(self) -> None:
        omega, anchors, last = self.nodes.omega, [], -np.inf
        position = np.append(self.nodes.position, np.inf)
        for node in range(len(omega)):
            follows_break = not position[node] - last < 1e3
            is_due = not position[node + 1] - last <= _ANCHOR_SPACING
            if follows_break or is_due or self.goal.common_grid:
                anchors.append(omega[node])
                last = position[node]
        for grids in range(1, ENOUGH_GRIDS):
            requests = [_next(history, each) for history in self.histories for each in anchors]
            self.solve_affordable(requests, to_deadline=grids == 1)  # one grid has no error bar

    def solve_level(self, level: int, nodes: FrequencyRule) -> bool:
        """Starts anew on one level, with `nodes` and any more that it needs. False if it fails."""
        goal, self.nodes = self.goal, nodes
        self.goal = replace(goal, first_levels=lambda _, omega: np.full(len(omega), level))
        self.histories = [History(each.case, goal) for each in self.histories]
        self._most_nodes = max(_MOST_NODES, _MOST_PER_FIRST_NODE * len(nodes.omega))

        def on_grid(history: History) -> Estimate:
            samples = [history.samples[each][level] for each in self.nodes.omega]
            value, error, scale = np.stack(samples, axis=1)
            return Estimate(value, 0 * value, 0 * value, error, scale)

        failure = self._solve_new(nodes.omega, self.histories)
        while not failure and self.add_frequencies(list(map(on_grid, self.histories))):
            pass
        self.goal, self.obstacle = goal, failure or self.obstacle
        return not failure

    def has_room(self, level: int, seconds: float, to_deadline: bool) -> bool:
        """For a level that takes so long. If not, the `obstacle` says why."""
        reasons = (self._why_unfit(each.case, level) for each in self.histories)
        reason = next(filter(None, reasons), "")
        if seconds > (self._seconds_to_deadline if to_deadline else self.seconds_left):
            reason = reason or self._out_of_time(seconds)
        self.obstacle = reason or self.obstacle
        return not reason

    def _solve_first(self, omega: Array, histories: list[History]) -> None:
        if failure := self._solve_new(omega, histories, is_needed=True):
            raise ConvergenceError(
                f"{failure}. Negative permittivity with little loss does this; try another cell "
                "size, or more loss"
            )

    def _check_reachable(self, pilots: Array) -> None:
        first, omega = self.histories[0], self.nodes.omega

        def cells(case: Case, some: Array) -> Array:
            return np.array([case.size(i).cells.sum() for i in self.goal.first_levels(case, some)])

        seconds = np.array([first.finest[each].seconds for each in pilots])
        total = sum(cells(history.case, omega).sum() for history in self.histories)
        # Equal jobs of a sweep are solved once, so only one of its cases is sure to cost anything.
        own = cells(first.case, omega[len(pilots) :]).sum()
        rate = (seconds / cells(first.case, pilots)).min() / self._runner.threads
        if rate * own > _HOPELESS * self._runner.budget.seconds_to_deadline:
            raise ConvergenceError(
                f"the budget of {self._runner.budget.seconds:g} s is too short: the first grids "
                f"alone would take about {rate * total:.2g} s; raise [budget] time to several "
                "times that, or give a narrower [spectrum]"
            )

    def add_frequencies(self, estimates: Sequence[Estimate]) -> bool:
        """Says whether the band needed any, and got them."""
        if not self._can_add_frequencies:
            return False
        nodes, pairs = self.nodes, zip(self.histories, estimates, strict=True)
        marked = np.any([marked_intervals(self.goal, h, nodes, e) for h, e in pairs], axis=0)
        if not marked.any():
            return False
        finer = nodes.bisected(marked)
        new = np.setdiff1d(finer.omega, nodes.omega)
        known = [history.finest[each] for history in self.histories for each in nodes.omega]
        cost = min(sample.seconds for sample in known) * len(new) / self._runner.threads
        if len(finer.omega) > self._most_nodes or len(new) < len(finer.omega) - len(nodes.omega):
            self.obstacle = "the spectrum has too many or too sharp features; give a narrower band"
        elif cost > self.seconds_left:
            self.obstacle = self._out_of_time(cost)
        elif failure := self._solve_new(new, self.histories):
            self.obstacle, self._can_add_frequencies = failure, False
        else:
            self.nodes = finer
            return True
        return False

    def mark(self, estimates: Sequence[Estimate]) -> tuple[float, list[_Request]]:
        """The worst relative error, and the solves that would lower it."""
        errors, requests, omega = [], [], self.nodes.omega
        for history, estimate in zip(self.histories, estimates, strict=True):
            error, marked = marked_nodes(self.goal, history, self.nodes, estimate)
            if self.goal.common_grid and len(marked):
                marked = np.arange(len(omega))
            wanted = next_levels(history, omega, marked, partial(self._can_refine, history))
            wanted = joint_levels(self.goal, history, self.nodes, estimate, wanted)
            errors.append(error)
            requests += [_Request(history, *each) for each in wanted]
        return float(np.max(errors)), requests

    def solve_affordable(self, requests: list[_Request], to_deadline: bool = False) -> bool:
        """Solves those of `requests` that the budget allows, and says whether there were any."""
        possible = []
        for request in requests:
            if request.history.case.ladder.is_fixed:
                continue
            if reason := self._why_impossible(request):
                self.obstacle = reason
            else:
                possible.append(request)
        costs = list(map(self._cost, possible))
        left, chosen = self._seconds_to_deadline if to_deadline else self.seconds_left, []
        for request, cost in zip(possible, costs, strict=True):
            if cost <= left:
                chosen.append(request)
                left -= cost
        if len(chosen) < len(possible):
            self.obstacle = self._out_of_time(sum(costs))
        if not chosen or (self.goal.common_grid and len(chosen) < len(requests)):
            return False
        solved = self._solve(chosen)
        failed = [request for request in chosen if request not in solved]
        for request in failed:
            self.obstacle = self._why_impossible(request)
        # On a common grid, one frequency that fails holds back all those of its case.
        held_back = {request.history for request in failed if self.goal.common_grid}
        for (history, omega, level), sample in solved.items():
            if history not in held_back:
                history.add(omega, level, sample)
        return True

    def _solve_new(self, omega: Array, histories: list[History], is_needed: bool = False) -> str:
        """The first solves at some new frequencies: all, or none and the reason."""
        requests = []
        for history in histories:
            levels = self.goal.first_levels(history.case, omega)
            if self.goal.common_grid:
                known = next(iter(history.samples.values()), [levels.max()])
                requests += [_Request(history, each, level) for each in omega for level in known]
            else:
                requests += [_Request(history, *each) for each in zip(omega, levels, strict=True)]
        requests = [each for each in requests if each.omega not in each.history.samples]
        for history, each, level in requests:
            needed = self.goal.job_bytes(history.case, level)
            check_fits(history.case, level, needed, self._runner.memory, each)
        solved = self._solve(requests, is_needed) if requests else {}
        if failed := next((request for request in requests if request not in solved), None):
            return self._failures[failed]
        for (history, each, level), sample in solved.items():
            history.add(each, level, sample)
        return ""

    def _solve(self, requests: list[_Request], is_needed: bool = False) -> dict[_Request, Sample]:
        """The samples of those that succeed. With `is_needed`, the deadline ends the run."""
        levels = list(dict.fromkeys((each.history.case, each.level) for each in requests))
        if self.goal.prepare:
            self.goal.prepare(levels)
        across = max(int(case.ladder.counts(level).max()) for case, level in levels)
        pending = [pending_job(self.goal, each.history.case, *each[1:]) for each in requests]
        how = f"{across} cells across" if levels[0][0].gridded else "in closed form"
        label, runner = f"{self.goal.name}, {how}", self._runner
        samples: Sequence[Sample | None] = (
            runner.run(pending, label)
            if is_needed
            else runner.run_within(pending, label, self._seconds_to_deadline)
        )
        solved = {}
        for request, sample in zip(requests, samples, strict=True):
            if sample is None:
                self._failures[request] = (
                    f"a solve was stopped at the end of the budget of {runner.budget.seconds:g} s; "
                    "raise [budget] time"
                )
            elif sample.failure:
                self._failures[request] = f"at omega = {request.omega:.6g} rad/s, {sample.failure}"
            else:
                solved[request] = sample
        return solved

    def _can_refine(self, history: History, omega: float) -> bool:
        request = _next(history, omega)
        return not self._why_impossible(request) and self._cost(request) < self.seconds_left

    def _why_impossible(self, request: _Request) -> str:
        history, omega, level = request
        case = history.case
        if level >= len(case.ladder):
            return self._why_unfit(case, level)
        if request in self._failures:
            return f"on the next grid {self._failures[request]}"
        if history.is_anchor(omega) and not case.gaps[np.triu_indices_from(case.gaps, 1)].all():
            return "transfer between touching bodies has no limit"
        if self._is_futile(history, omega):
            return (
                "no grid within the budget resolves the bodies' skin depth, thickness or edges; "
                "raise [budget], or ask for less accuracy"
            )
        return self._why_unfit(case, level)

    def _why_unfit(self, case: Case, level: int) -> str:
        if level >= len(case.ladder):
            return "there is no finer grid"
        if (needed := self.goal.job_bytes(case, level)) > self._runner.memory:
            return (
                f"the next grid needs {show_bytes(needed + PROCESS_BYTES)} of memory; raise "
                "[budget] memory, on a machine that has it"
            )
        return ""

    def _is_futile(self, history: History, omega: float) -> bool:
        """Whether the error is mostly one that the finest grid within the budget would share."""
        case, top = history.case, history.top(omega)
        if not history.is_anchor(omega):
            return False

        def unresolved(level: int) -> float:
            return self.goal.unresolved(case, np.array([omega]), np.array([level])).item()

        error = float(history.relative_error(history.own(np.array([omega]))[0]))
        if unresolved(top) <= max(_FUTILE * error, case.problem.accuracy):
            return False
        reach = top + 1
        while (
            reach + 1 < len(case.ladder)
            and self._cost(_Request(history, omega, reach + 1)) < self.seconds_left
            and self.goal.job_bytes(case, reach + 1) <= self._runner.memory
        ):
            reach += 1
        return unresolved(reach) > _FUTILE * error

    @property
    def threads(self) -> int:
        return self._runner.threads

    @property
    def seconds_left(self) -> float:
        return min(self._planned_end - self._runner.seconds, self._seconds_to_deadline)

    @property
    def _seconds_to_deadline(self) -> float:
        return self._deadline - time.monotonic()

    def _cost(self, request: _Request) -> float:
        """In seconds of the whole run."""
        history, omega, level = request
        size = history.case.size
        growth = size(level).cells.sum() / size(history.top(omega)).cells.sum()
        if self.goal.is_cheap(history.finest[omega]) and level <= history.highest:
            growth = 1
        side_by_side = min(self._runner.threads, len(self.nodes.omega) * len(self.histories))
        return history.finest[omega].seconds * growth**_COST_EXPONENT / side_by_side

    def _out_of_time(self, cost: float) -> str:
        return (
            f"the next step would take about {cost:.2g} s more, past the budget of "
            f"{self._runner.budget.seconds:g} s; raise [budget] time"
        )


def _next(history: History, omega: float) -> _Request:
    return _Request(history, omega, history.top(omega) + 1)
