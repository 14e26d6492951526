"""Where the equilibrium force has no value, or a grid misses part of it."""

import numpy as np

from rytov.case.case import Case
from rytov.case.optics import Optics
from rytov.case.validate import RESOLVED_GAP, show_length, warn_of_each, warn_of_pairs
from rytov.model.problem import describe
from rytov.observables.casimir.axis import ImaginaryAxis

_TRIAL_FREQUENCIES = 1j * np.logspace(9, 18, 19)


def why_undefined(case: Case) -> str:
    """Empty if the equilibrium force has a value."""
    bodies = case.problem.bodies
    if case.is_isolated:
        return ""
    for each in case.distinct_optics:
        if fault := _fault(each):
            return (
                f"the material {each.region.material.name} of {describe(each.body, each.region)} "
                f"{fault}"
            )
    for a, b, _ in zip(*case.neighbours.within(0.0), strict=True):
        return (
            f"the bodies {bodies[a].name!r} and {bodies[b].name!r} touch, where the force is "
            "infinite; leave a gap"
        )
    for body in np.flatnonzero(case.clearances == 0):
        return (
            f"the body {bodies[body].name!r} touches a layer, where the force is infinite; leave "
            "a gap"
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


def warn_of_gaps(case: Case) -> None:
    edges = np.array([max(body.voxel or (0,)) for body in case.problem.bodies])
    warn_of_pairs(
        case,
        case.neighbours.within(RESOLVED_GAP * edges * (1 - 1e-3)),
        lambda names, gap, a, b: (
            f"the gap of {show_length(gap)} between {names} is under two cells of "
            f"{show_length(edges[[a, b]].max())}, so the equilibrium force is not resolved; use a "
            "smaller voxel"
        ),
        "are too close for the equilibrium force",
    )
    close = np.flatnonzero(2 * case.clearances < RESOLVED_GAP * edges * (1 - 1e-3))
    warn_of_each(
        case,
        len(close),
        lambda rank: (
            f"{case.problem.bodies[close[rank]].name!r} is under one cell from a layer, so the "
            "equilibrium force is not resolved; use a smaller voxel"
        ),
        "bodies are too close to a layer for the equilibrium force",
    )


def warn_of_screening(case: Case) -> None:
    lost = [case.problem.bodies[body].name for body in ImaginaryAxis(case).lost_eddy_currents()]
    warn_of_each(
        case,
        len(lost),
        lambda rank: (
            f"the equilibrium force leaves out magnetic screening by {lost[rank]!r} at the lowest "
            "frequencies, where it conducts too well for a grid; give its free carriers more "
            "damping, or bring the bodies closer"
        ),
        "bodies conduct too well for the equilibrium force",
    )
