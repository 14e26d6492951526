"""Runs a scene with a lattice, or a sweep of them."""

from collections.abc import Sequence

import numpy as np

from rytov._typing import Array
from rytov.errors import ConvergenceError
from rytov.execution.runner import Runner
from rytov.execution.time_budget import TimeBudget
from rytov.model.problem import Problem
from rytov.refinement.quadrature import FrequencyRule
from rytov.results.outputs import Outputs
from rytov.study.lattice import band, floors, maps, variables
from rytov.study.lattice.plan import Plan
from rytov.study.lattice.series import OUT_OF_TIME, Driver
from rytov.study.layers.band import shortfall

_USUAL_SECONDS = 300.0  # for each case


def study_lattice(
    problems: Sequence[Problem], runner: Runner, start: float
) -> tuple[list[Outputs], list[str], list[str]]:
    """The variables of each case, the warnings, and what kept the run from its accuracy."""
    plan, problem = Plan(problems, runner.memory), problems[0]
    if problem.time_budget:
        runner.budget = TimeBudget(problem.time_budget, 1, start)
    driver = Driver(runner, start, _USUAL_SECONDS * len(problems))
    nodes, shortfalls = plan.nodes, []
    has_answer = driver.solve(list(plan.goals.values()), nodes.omega, "spectrum")
    if has_answer and nodes.segments and plan.goals:
        nodes, cause = _refined(plan, driver)
        shortfalls += [f"the band's integrals may miss the accuracy: {cause}"] * bool(cause)
    for kind in "pump", "pattern":
        omega = plan.pump_omega if kind == "pump" and plan.pump_omega is not None else nodes.omega
        spectra = [each for (own, _), each in plan.others.items() if own == kind]
        has_answer = has_answer and driver.solve(spectra, omega, kind)
    if not has_answer:
        raise ConvergenceError(
            f"the budget of {runner.budget.seconds:g} s ran out before there was an answer; raise "
            "[budget] time"
        )
    spectra = [*plan.goals.values(), *plan.others.values()]
    stopped = [each for own in spectra for each in own.series.values() if each.found is not None]
    excesses = [(each.relative_error / each.accuracy, each.cause) for each in stopped if each.cause]
    excess, cause = max(excesses, default=(0, ""))
    shortfalls.append(shortfall(excess * problem.accuracy, problem.accuracy, cause))
    outputs = [variables.of_case(plan, case, nodes) for case in plan.cases]
    if "maps" in problem.compute:
        maps.add_maps(plan, runner, outputs)
    warnings = [text for case in plan.cases for text in case.warnings]
    return outputs, warnings, list(filter(None, shortfalls))


def _rough(plan: Plan, nodes: FrequencyRule) -> Array:
    marked = np.zeros(nodes.defects.shape[0], bool)
    for (kind, case), spectrum in plan.goals.items():
        sources, value = plan.sources[case], spectrum.found(nodes.omega)[0]
        weights: Array = np.ones(1)
        if kind in ("pump", "pattern"):
            scale = np.array(
                [spectrum.series[w].scale(v) for w, v in zip(nodes.omega, value, strict=True)]
            )
        else:
            scale = np.maximum(value, floors.of_flows(sources, False, nodes.omega, value))
            weights = band.judged_weights(sources, nodes.omega)[..., None]
        for weight in weights:
            spectra, scales = ((weight * each).reshape(len(value), -1) for each in (value, scale))
            marked |= band.rough_intervals(nodes, spectra, scales, case.problem.accuracy)
    return marked


def _refined(plan: Plan, driver: Driver) -> tuple[FrequencyRule, str]:
    nodes = plan.nodes
    while (marked := _rough(plan, nodes)).any():
        finer = nodes.bisected(marked)
        if len(finer.omega) > band.MOST_NODES:
            return (
                nodes,
                f"{band.MOST_NODES:,} frequencies do not follow the spectrum; split the band",
            )
        if not (
            driver.seconds_left()
            and driver.solve(list(plan.goals.values()), finer.omega, "spectrum")
        ):
            return nodes, OUT_OF_TIME
        nodes = finer
    return nodes, ""
