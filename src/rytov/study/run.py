"""Runs the studies that a problem, or a sweep of problems, asks for."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from rytov.case.case import Case
from rytov.execution.runner import Progress, Runner, open_runner
from rytov.model.problem import Problem
from rytov.observables.beside_layers import label_layers, mark_unbounded
from rytov.observables.heat.variables import CENTER, CLOSED_FORM, ROTATION
from rytov.refinement.loop import Refined
from rytov.refinement.quadrature import FrequencyRule
from rytov.results import sweeps
from rytov.results.outputs import Outputs
from rytov.results.report import Report, SweepAxis
from rytov.sources.checks import only_scatters, scatters
from rytov.study.cold import write_cold
from rytov.study.conduction.run import solve_temperatures
from rytov.study.lattice.run import study_lattice
from rytov.study.layers.bare import write_bare_flows
from rytov.study.layers.run import study_layers
from rytov.study.plan import Plan, prepare
from rytov.study.pump import study_pump
from rytov.study.thermal import study_fluctuations
from rytov.study.time_limits import check_reachable, time_budget


def run_study(
    problems: Sequence[Problem],
    *,
    sweep: SweepAxis | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    checkpoint: Path | None = None,
    progress: Progress | None = None,
    start: float | None = None,
) -> Report:
    """The time budget counts from `start`, on the monotonic clock."""
    start = start or time.monotonic()
    limits = threads, problems[0].memory_budget, len(problems) > 1 or problems[0].conducts
    # The cores go to whole frequencies or to the kernel. BLAS threads would only fight them.
    with threadpool_limits(1), open_runner(*limits, scheduler, checkpoint, progress) as runner:
        study = _study_bodies if problems[0].bodies else study_layers
        if problems[0].lattice is not None:
            study = study_lattice
        outputs, warnings, shortfalls = study(problems, runner, start)

    if not shortfalls:
        runner.discard_checkpoints()
    unique = list(dict.fromkeys(warnings + runner.warnings + shortfalls))
    out = outputs[0] if sweep is None else sweeps.stack(sweep, outputs)
    return Report(out.variables, out.coords, unique, not shortfalls, runner.solves, out.attrs)


def _study_bodies(
    problems: Sequence[Problem], runner: Runner, start: float
) -> tuple[list[Outputs], list[str], list[str]]:
    """The variables of each case, the warnings, and what kept the run from its accuracy."""
    solved = solve_temperatures(problems, runner, start) if problems[0].conducts else None
    plan = solved.plan if solved else prepare(problems, runner.memory)
    runner.budget = time_budget(plan, start, runner.seconds)
    check_reachable(plan, runner.budget, runner.threads)
    outputs = list(map(_labelled, plan.cases))
    studies = _spectral_studies(plan, runner, outputs)
    studies += [each.own_study(runner, outputs, plan.job_bytes) for each in plan.observables]
    for own, problem, case in zip(outputs, problems, plan.cases, strict=True):
        _write_poses(own, problem)
        mark_unbounded(own, case)
    basis = plan.cases[0].basis_name if plan.cases[0].gridded else "multipoles"
    outputs[0].attrs |= {"basis": basis, "methods": "\n".join(plan.methods)}
    warnings = [text for case in plan.cases for text in case.warnings]
    shortfalls = [each.shortfall for each in studies if each and each.shortfall]
    if solved:
        solved.write(outputs)
        shortfalls += solved.shortfalls
    return outputs, warnings, shortfalls


def _spectral_studies(plan: Plan, runner: Runner, outputs: list[Outputs]) -> list[Refined | None]:
    problem, thermal = plan.cases[0].problem, None
    if only_scatters(plan.cases):
        pumped = study_pump(plan, plan.nodes, runner, outputs, None)
        write_cold(plan, pumped, runner, outputs)
        return [pumped]
    if len(plan.nodes.omega):
        thermal = study_fluctuations(plan, plan.observables, plan.nodes, runner, outputs)
        if problem.layers:
            write_bare_flows(plan.cases, thermal.nodes, runner, outputs)
    if not (problem.pump and scatters(problem)):
        return [thermal]
    if problem.pump.omega is not None:
        nodes = FrequencyRule((), np.array([problem.pump.omega]))
    else:  # it is swept over the frequencies that the thermal study ended on
        assert thermal is not None
        nodes = FrequencyRule((), thermal.nodes.omega, thermal.nodes.position)
    return [thermal, study_pump(plan, nodes, runner, outputs, thermal)]


def _write_poses(out: Outputs, problem: Problem) -> None:
    """As they were given. A case may have turned a lone body upright."""
    out.label("axis", list("xyz"))
    out.label("body_axis", list("xyz"))
    out.add(CENTER, np.array([body.center for body in problem.bodies], float))
    out.add(ROTATION, np.array([body.rotation for body in problem.bodies], float))


def _labelled(case: Case) -> Outputs:
    out, bodies = Outputs(), case.problem.bodies
    names = [body.name for body in bodies]
    regions = [
        f"{body.name}/{region.name}" if number else body.name
        for body in bodies
        for number, region in enumerate(body.regions)
    ]
    sinks = [*names, *case.background.sinks]
    for name, values in {
        "source": sinks[:-1],
        "body": names,
        "sink": sinks,
        "region": regions,
    }.items():
        out.label(name, values)
    label_layers(out, case)
    closed = case.spheres.numbers if case.spheres else []
    out.add(CLOSED_FORM, np.isin(np.arange(len(bodies)), closed).astype(float))
    return out
