"""What can be said about a case's pump and emitters before anything is solved."""

from collections.abc import Sequence

import numpy as np

from rytov._typing import Array
from rytov.case import validate
from rytov.case.case import Case
from rytov.case.optics import Optics
from rytov.case.points import RESOLVED_CELLS, locate, show_point, show_points
from rytov.case.validate import check_covered
from rytov.errors import InputError
from rytov.model.emitters import Correlation, Fluorescence, Gain
from rytov.model.problem import Dipole, Problem, describe
from rytov.sources.emitters.correlation import given_tensor
from rytov.sources.emitters.spectra import emitting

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
    for each in case.optics if len(omega) else ():
        if each.region.gain:
            _check_gain(case, each, omega)
        if isinstance(emitter := each.region.emitter, Correlation):
            _check_correlation(case, each, emitter, omega)
        if isinstance(emitter, Fluorescence) and emitter.two_photon_absorption is None:
            _check_absorbs_pump(case, each)


def _check_dipole(case: Case, position: Array) -> None:
    problem, where = case.problem, f"pump.position = {show_point(position)}"
    found = locate(problem, position[None])
    if not found.in_ambient[0]:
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
            raise InputError(f"{show_points(on_top)}: the dipole's field is infinite there")
    if case.ladder.is_fixed and found.cells_away(case.ladder.spacing(0))[0] < 2 * RESOLVED_CELLS:
        case.warnings.append(
            f"{where}: the dipole is {validate.show_length(found.clearance.min())} from a surface, "
            "under two cells, so its near field is not resolved; use a smaller voxel"
        )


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
    if not amplifies or (scatters(problem) and not has_fluctuating_sources(case)):
        return
    if not isinstance(optics.region.emitter, Gain):
        case.warnings.append(
            f"{whose} amplifies, and its spontaneous emission is left out; to include it, give it "
            'an emitter of process "gain"'
        )
    if not case.is_isolated or problem.ambient_temperature > 0:
        case.warnings.append(
            f"{whose} amplifies. What it absorbs counts only its lossy parts, and the light that "
            "it adds to waves from elsewhere is missing from its net power; read the powers sent "
            "to the other sinks"
        )


def has_fluctuating_sources(case: Case) -> bool:
    """Whether anything but the pump sends light."""
    problem = case.problem
    is_warm = problem.ambient_temperature > 0 or any(case.hottest)
    return is_warm or bool(emitting(problem))


def only_scatters(cases: Sequence[Case]) -> bool:
    """Whether the spectrum is there for the pump alone."""
    problem = cases[0].problem
    if not scatters(problem) or any(map(has_fluctuating_sources, cases)):
        return False
    assert problem.pump
    omega = problem.pump.omega
    return omega is None or (problem.omega is not None and list(problem.omega) == [omega])


def _check_absorbs_pump(case: Case, optics: Optics) -> None:
    assert case.problem.pump
    chi = optics.principal_values(np.array([case.problem.pump.omega]), case.background.epsilon)[0]
    if not (chi.imag > 1e-14 * np.abs(chi).max()).any():
        case.warnings.append(
            f"{describe(optics.body, optics.region)} absorbs nothing of the pump, so it cannot "
            "fluoresce; give its material a loss at the pump's frequency"
        )


def _check_correlation(case: Case, optics: Optics, emitter: Correlation, omega: Array) -> None:
    cells = case.at_level(0).grids.cells[case.problem.bodies.index(optics.body)]
    position = cells.part_position[cells.part_region == optics.body.regions.index(optics.region)]
    for each in np.unique(omega[[0, len(omega) // 2, -1]]) if len(position) else ():
        whose = describe(optics.body, optics.region)
        given_tensor(emitter, each, position[:: 1 + len(position) // 4096], whose)
