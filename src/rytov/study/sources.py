"""What can be said about a case's pump, emitters and field points before anything is solved."""

import numpy as np

from rytov._typing import Array
from rytov.errors import InputError
from rytov.grid.response import describe
from rytov.model.emitters import Correlation, Gain
from rytov.model.problem import Dipole, Problem
from rytov.observables.fields_probes import RESOLVED_CELLS
from rytov.study import emitters, probes, validate
from rytov.study.case import Case
from rytov.study.frequencies import check_covered
from rytov.study.optics import Optics

_FAINTEST_GAIN = 1e-9


def scatters(problem: Problem) -> bool:
    """Whether the pump's own results are wanted."""
    return problem.pump is not None and bool({"scattering", "force"} & problem.compute)


def check_sources(case: Case, omega: Array) -> None:
    """`omega` holds the first frequencies of the spectrum."""
    problem = case.problem
    if problem.pump and problem.pump.omega:
        check_covered(case, np.array([problem.pump.omega]), "the pump")
        validate.check_aliasing(case, problem.pump.omega)
        if case.ladder.is_fixed:
            validate.check_resolution(case, np.array([problem.pump.omega]), np.zeros(1, int))
    if problem.pump and isinstance(problem.pump.source, Dipole):
        _check_dipole(case, problem.pump.source.position)
    _check_points(case)
    for each in case.optics if len(omega) else ():
        if each.region.gain:
            _check_gain(case, each, omega)
        if isinstance(emitter := each.region.emitter, Correlation):
            _check_correlation(case, each, emitter, omega)


def _check_dipole(case: Case, position: Array) -> None:
    problem, where = case.problem, f"pump.position = {probes.show_point(position)}"
    found = probes.locate(problem, position[None])
    if not probes.is_clear(found)[0]:
        body = problem.bodies[
            max(found.body[0], 0) if found.clearance.all() else found.clearance.argmin()
        ]
        raise InputError(
            f"{where}: the dipole must lie outside the bodies, but is in or on {body.name!r}; move "
            'it, or give a small region an emitter of process "correlation"'
        )
    if problem.points is not None:
        distance = np.linalg.norm(problem.points - position, axis=1)
        if (on_top := distance < 1e-9 * found.clearance.min()).any():
            raise InputError(f"{probes.show_points(on_top)}: the dipole's field is infinite there")
    if case.ladder.is_fixed and found.cells_away(case.ladder.spacing(0))[0] < 2 * RESOLVED_CELLS:
        case.warnings.append(
            f"{where}: the dipole is {validate.show_length(found.clearance.min())} from a surface, "
            "under two cells, so its near field is not resolved; use a smaller voxel"
        )


def _check_points(case: Case) -> None:
    found = probes.field_points(case)
    if found is None:
        return
    buried = ~probes.is_clear(found)
    if buried.any() and not scatters(case.problem):
        raise InputError(
            f"{probes.show_points(buried)}: in or on a body, as at "
            f"{probes.show_point(found.positions[buried][0])}. Fluctuating fields are finite only "
            "outside the bodies; move the points"
        )
    if case.ladder.is_fixed:
        probes.warn_of_unresolved(case, 0)


def _check_gain(case: Case, optics: Optics, omega: Array) -> None:
    response = optics.response(omega)
    loss = response.imag
    if response.ndim > 2:
        loss = np.linalg.eigvalsh((response - response.conj().swapaxes(-1, -2)) / 2j)
    amplifies = bool((loss < -_FAINTEST_GAIN * np.abs(response).max()).any())
    whose, problem = describe(optics.body, optics.region), case.problem
    if isinstance(optics.region.emitter, Gain) and not amplifies:
        case.warnings.append(
            f'{whose} has an emitter of process "gain", but no gain was found in its material '
            "within the spectrum; give it a negative Im(epsilon)"
        )
    if not amplifies or (scatters(problem) and not is_lit(case)):
        return
    if not isinstance(optics.region.emitter, Gain):
        case.warnings.append(
            f"{whose} amplifies, and its spontaneous emission is left out; to include it, give it "
            'an emitter of process "gain"'
        )
    if len(problem.bodies) > 1 or problem.ambient_temperature > 0:
        case.warnings.append(
            f"{whose} amplifies. What it absorbs counts only its lossy parts, and the light that "
            "it adds to waves from elsewhere is missing from its net power; read the powers sent "
            "to the other sinks"
        )


def is_lit(case: Case) -> bool:
    """Whether anything but the pump sends light."""
    problem = case.problem
    is_warm = problem.ambient_temperature > 0 or any(each.hottest > 0 for each in case.optics)
    return is_warm or bool(emitters.emitting(problem))


def _check_correlation(case: Case, optics: Optics, emitter: Correlation, omega: Array) -> None:
    cells = case.stage(0).layout.cells[case.problem.bodies.index(optics.body)]
    position = cells.part_position[cells.part_region == optics.body.regions.index(optics.region)]
    for each in np.unique(omega[[0, len(omega) // 2, -1]]) if len(position) else ():
        whose = describe(optics.body, optics.region)
        emitters.given_tensor(emitter, each, position[:: 1 + len(position) // 4096], whose)
