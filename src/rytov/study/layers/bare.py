"""The flows per area of layers that have bodies beside them, as they are far from those."""

from collections.abc import Sequence

import numpy as np

from rytov._typing import Array
from rytov.case.case import Case
from rytov.case.layers import LayerCase
from rytov.execution.runner import Runner
from rytov.observables import layers as variables
from rytov.planar import flows
from rytov.refinement.quadrature import FrequencyRule
from rytov.results.outputs import Outputs
from rytov.study.layers import band, heat
from rytov.study.layers.jobs import OutOfTimeError, Task, run_tasks

_MOST_SECONDS = 20.0  # for each case: they are not what the run is for
_KEPT = variables.TRANSMISSION, *variables.POWER, variables.CONDUCTANCE


def write_bare_flows(
    cases: Sequence[Case], nodes: FrequencyRule, runner: Runner, outputs: Sequence[Outputs]
) -> None:
    """At the frequencies that the bodies ended on, with the error that those leave."""
    stacks = [case.layers for case in cases if case.layers]
    tasks = [
        Task(each, flows.transmissions, (each.pairs, each.problem.accuracy / 10)) for each in stacks
    ]
    solves = runner.solves
    try:
        found = run_tasks(
            runner, tasks, [nodes.omega] * len(tasks), "layers", _MOST_SECONDS * len(tasks)
        )
    except OutOfTimeError:
        cases[0].warnings.append("the flows per area took too long; run the layers alone for them")
        return
    runner.solves = solves  # plane waves are not to be counted among those of the bodies
    for case, both, out in zip(stacks, found, outputs, strict=False):
        _write(out, case, nodes, heat.between_elements(case, both))


def _write(out: Outputs, case: LayerCase, nodes: FrequencyRule, between: Array) -> None:
    found = dict(heat.optical_variables(case, nodes.omega, between))
    kelvin = np.array([*case.hottest, case.problem.ambient_temperature])
    integrate, no_gaps = band.integrator(nodes), np.zeros((0, len(case.hottest)), bool)
    by_wave = found[variables.WAVE_TRANSMISSION]
    found |= heat.thermal_variables(nodes.omega, by_wave, None, no_gaps, kelvin, integrate)
    for quantity in (each for each in _KEPT if each in found):
        padding = [(0, 0)] * (found[quantity].ndim - 2) + [(len(case.problem.bodies), 0)] * 2
        heat.write(out, [(quantity, np.pad(found[quantity], padding, constant_values=np.nan))])
