"""The study of the equilibrium (Casimir) force and torque, and their sum with the thermal ones."""

from collections.abc import Sequence

import numpy as np

from rytov._typing import Array
from rytov.errors import InputError
from rytov.grid.response import describe
from rytov.observables.casimir import split
from rytov.observables.casimir_levels import corrected_sum
from rytov.study.case import Case, Stage
from rytov.study.casimir_frequencies import Axis, basis_bytes, survey
from rytov.study.jobs import Job
from rytov.study.optics import Optics
from rytov.study.outputs import Outputs
from rytov.study.quadrature import Nodes
from rytov.study.refine import Refinement, Subject
from rytov.study.runner import Runner
from rytov.study.validate import RESOLVED_GAP, show_length

_TRIAL_FREQUENCIES = 1j * np.logspace(9, 18, 19)
_KINDS = ("force", "N"), ("torque", "N m")


def has_equilibrium(cases: Sequence[Case], nodes: Nodes) -> bool:
    """Whether the equilibrium part is asked for and has a value. It warns where that is missed."""
    problem, warn = cases[0].problem, cases[0].warnings.append
    if "casimir" not in problem.compute:
        if "force" in problem.compute and len(problem.bodies) > 1 and nodes.is_band:
            warn(
                'the forces are the thermal part alone; for the equilibrium part, compute "casimir"'
            )
        return False
    obstacle = next(filter(None, map(_obstacle, cases)), "")
    if obstacle and not len(nodes.omega):
        raise InputError(f'"casimir" cannot be computed, since {obstacle}')
    if obstacle:
        warn(f"only the thermal part is given, with no equilibrium force, since {obstacle}")
    return not obstacle


def _obstacle(case: Case) -> str:
    bodies = case.problem.bodies
    if len(bodies) == 1:
        return ""
    for each in case.optics:
        if fault := _fault(each):
            return (
                f"the material {each.region.material.name} of {describe(each.body, each.region)} "
                f"{fault}"
            )
    for a, b in np.argwhere(np.triu(case.gaps == 0, 1)):
        return (
            f"the bodies {bodies[a].name!r} and {bodies[b].name!r} touch, where the force is "
            "infinite; leave a gap"
        )
    return ""


def _fault(optics: Optics) -> str:
    """Why a material cannot be taken to imaginary frequency, where it must be real and positive."""
    if not optics.region.material.causal:
        return (
            "has no value at imaginary frequency; use a Drude or Lorentz model, a real constant, "
            "or a formula with causal = true"
        )
    count = len(_TRIAL_FREQUENCIES)
    cells = np.zeros((count, 3)), np.full(count, optics.hottest)
    values = optics.region.material.response(_TRIAL_FREQUENCIES, *cells)
    tensors = values.reshape(count, *(values.shape[1:] or (1, 1)))
    sizes = np.abs(tensors).max(axis=(1, 2))
    is_complex = np.abs(tensors.imag).max(axis=(1, 2)) > 1e-9 * sizes
    is_negative = np.linalg.eigvalsh(tensors.real + tensors.real.mT)[:, 0] <= -1e-12 * sizes
    for bad, what in ((is_complex, "real"), (is_negative, "positive")):
        if bad.any():
            return (
                f"is not {what} at omega = {_TRIAL_FREQUENCIES[bad][0].imag:.3g}i rad/s, as a "
                "causal and passive medium is; use a Drude or Lorentz model"
            )
    return ""


class _WithoutWaves(Case):
    """A case as refinement should see it: at imaginary frequency there is no wave to follow."""

    def __init__(self, case: Case) -> None:
        vars(self).update(vars(case))
        self._case = case

    def stage(self, level: int) -> Stage:
        return self._case.stage(level)

    def indices(self, omega: Array) -> Array:
        return np.zeros((len(omega), len(self.problem.bodies)))


def equilibrium_study(
    cases: Sequence[Case], nodes: Nodes, runner: Runner, outputs: Sequence[Outputs]
) -> list[Refinement]:
    """Writes the equilibrium part, and the totals with the thermal part that `outputs` hold."""
    if len(cases[0].problem.bodies) == 1:
        for case, out in zip(cases, outputs, strict=True):
            _write(out, case, nodes, np.zeros(7), np.zeros(7))
        return []
    axes = {case: Axis(case) for case in cases}
    plans = dict(zip(cases, survey(list(axes.values()), runner), strict=True))

    def job(stage: Stage, _: float) -> Job:
        case, plan = stage.case, plans[stage.case]
        settings = tuple(axes[case].setting(stage, xi) for xi in plan.xi if stage.level)
        return Job(corrected_sum, (plan, settings, case.problem.torque_arms, basis_bytes(case)))

    # The whole sum is refined as if it were one frequency.
    subject, one = Subject("equilibrium force", job, ("casimir",)), Nodes((), np.ones(1))
    refinement = Refinement(subject, [_WithoutWaves(case) for case in cases], one, runner)
    for case, out, estimate in zip(cases, outputs, refinement.estimates, strict=True):
        _write(out, case, nodes, estimate.value[0, 0], estimate.error[0, 0])
        _check_gaps(case)
        for body in axes[case].lost_eddy_currents():
            case.warnings.append(
                "the equilibrium force leaves out magnetic screening by "
                f"{case.problem.bodies[body].name!r} at the lowest frequencies, where it conducts "
                "too well for a grid; give its carriers more damping, or bring the bodies closer"
            )
    return [refinement]


def _write(out: Outputs, case: Case, nodes: Nodes, value: Array, error: Array) -> None:
    (energy, pushes), (energy_error, errors) = split(value), split(error)
    out.add("casimir_energy", "", "J", energy, energy_error)
    for number, (name, unit) in enumerate(_KINDS):
        parts = [pushes[:, number], errors[:, number]]
        out.add(f"casimir_{name}", "body axis", unit, *parts)
        if "force" in case.problem.compute and nodes.is_band:
            if name in out.variables:  # with everything at 0 K there is no thermal part
                thermal = [out.variables[key].values.sum(axis=0) for key in (name, f"{name}_error")]
                parts = [own + other for own, other in zip(parts, thermal, strict=True)]
            out.add(f"total_{name}", "body axis", unit, *parts)


def _check_gaps(case: Case) -> None:
    bodies = case.problem.bodies
    edges = np.array([max(body.voxel or (0,)) for body in bodies])
    edges = np.maximum.outer(edges, edges)
    for a, b in np.argwhere(np.triu(case.gaps < RESOLVED_GAP * edges * (1 - 1e-3), 1)):
        case.warnings.append(
            f"the gap of {show_length(case.gaps[a, b])} between {bodies[a].name!r} and "
            f"{bodies[b].name!r} is under two cells of {show_length(edges[a, b])}, so the "
            "equilibrium force is not resolved; use a smaller voxel"
        )
