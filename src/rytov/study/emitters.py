"""Emitters as sources: their spectra, and their correlation on a grid."""

from dataclasses import dataclass, replace

import numpy as np

from rytov._typing import Array
from rytov.errors import InputError
from rytov.grid.blocks import Blocks
from rytov.grid.medium import part_susceptibility
from rytov.grid.response import describe, to_solver_frame
from rytov.linalg.solver import Tally
from rytov.model.emitters import Correlation, Fluorescence, Gain, LineShape, Raman
from rytov.model.lines import FlatLine, LorentzianLine
from rytov.model.problem import Body, Problem, Region
from rytov.observables import luminescence
from rytov.observables.luminescence import Excitation, host_index
from rytov.observables.luminescence_threshold import check_threshold
from rytov.observables.pump import Illumination, local_fields, part_losses, solve_scaled
from rytov.study.case import Case, Stage
from rytov.study.quadrature import SharpLine

_PUMP_SHARE = 0.1  # of the tolerance, so that the pump's solve adds no error worth a bar
_ROUNDING = 1e-9
_NEGLIGIBLE_LOSS = 0.1  # of the accuracy, that a band may cut from a line
_DEPLETION = 0.05  # of the pump, that two-photon absorption may take across a body


@dataclass(frozen=True)
class _Window:
    """One within a band: the line of an emitter whose correlation holds its whole spectrum."""

    support: tuple[float, float]

    def __call__(self, omega: Array) -> Array:
        return 1.0 * (FlatLine(*self.support)(omega) > 0)


def emitting(problem: Problem) -> list[tuple[Body, Region]]:
    return [(body, each) for body in problem.bodies for each in body.regions if each.emitter]


def has_gain(problem: Problem) -> bool:
    return any(region.gain for body in problem.bodies for region in body.regions)


def line(region: Region, problem: Problem) -> LineShape | SharpLine | None:
    """The factor per rad/s on the emitter's `correlation`, if it has one."""
    emitter = region.emitter
    if isinstance(emitter, Fluorescence):
        return emitter.line
    if isinstance(emitter, Raman):
        assert problem.pump and problem.pump.omega
        center = problem.pump.omega - emitter.shift
        width = emitter.linewidth
        return SharpLine(center) if width is None else LorentzianLine(center, width)
    if isinstance(emitter, Correlation) and emitter.band:
        return _Window(emitter.band)
    return None


def lines(problem: Problem) -> list[LineShape | SharpLine]:
    found = (line(region, problem) for _, region in emitting(problem))
    return [each for each in found if each is not None]


def bands(problem: Problem, warnings: list[str]) -> tuple[list[tuple[float, float]], list[float]]:
    """Where the emitters shine: bands, and the frequencies of sharp lines within any given band."""
    supports, sharp = [], []
    for body, region in emitting(problem):
        own, whose = line(region, problem), f"the emitter of {describe(body, region)}"
        if own is None:
            if problem.band is None:
                raise InputError(
                    f"{whose} has no line from which a band could follow; give a [spectrum]"
                    + ", or give the emitter a band" * isinstance(region.emitter, Correlation)
                )
            continue
        low, high = (own.omega, own.omega) if isinstance(own, SharpLine) else own.support
        lost = 0.0 if problem.band is None else _share_outside(own, problem.band)
        if lost > _NEGLIGIBLE_LOSS * problem.accuracy:
            what = "band" if isinstance(own, _Window) else "line"
            span = f"at {low:.6g}" if low == high else f"from {low:.6g} to {high:.6g}"
            warnings.append(
                f"spectrum.band leaves out {100 * lost:.3g}% of the {what} of {whose}, which lies "
                f"{span} rad/s. That light is missing from the powers and their errors; widen the "
                "band, or leave it out"
            )
        if not isinstance(own, SharpLine):
            supports.append(own.support)
        elif not lost:
            sharp.append(own.omega)
    return supports, sharp


def _share_outside(own: LineShape | SharpLine, band: tuple[float, float]) -> float:
    if isinstance(own, SharpLine):
        return 0.0 if band[0] < own.omega < band[1] else 1.0
    edges = np.union1d(np.linspace(*own.support, 20_001), np.clip(band, *own.support))
    middles = (edges[1:] + edges[:-1]) / 2
    shares = own(middles) * np.diff(edges)
    return float(shares[(middles < band[0]) | (middles > band[1])].sum() / shares.sum())


def check_points(problem: Problem, warnings: list[str]) -> None:
    """Refuses emitters that have no value at single frequencies, and warns of those missed."""
    assert problem.omega is not None
    for body, region in emitting(problem):
        own, whose = line(region, problem), f"the emitter of {describe(body, region)}"
        if isinstance(own, SharpLine):
            raise InputError(
                f"{whose} has a sharp line, which has no power per rad/s; give it a width, or "
                "give a band in place of the points of [spectrum]"
            )
        if own is not None and not own(problem.omega).any():
            warnings.append(
                f"no frequency of the spectrum lies in the line of {whose}, from "
                f"{own.support[0]:.6g} to {own.support[1]:.6g} rad/s, so it adds nothing; give "
                "points within the line"
            )


def pump_tally(case: Case) -> Tally:
    """The solves of the pump, for all the cases of a sweep."""
    return case.store.get("pump tally", Tally)


def _excitations(stage: Stage) -> list[Excitation]:
    """For each body."""
    problem = stage.case.problem
    assert problem.pump and problem.pump.omega
    setting = stage.setting(problem.pump.omega)
    system = setting.system()
    if has_gain(problem):
        stage.case.warnings += check_threshold(setting, system)
    light = Illumination(setting, system, problem.pump.source)
    field = solve_scaled(system, light.field, _PUMP_SHARE * setting.tolerance)
    pump_tally(stage.case).solves += system.tally.solves
    found = []
    for medium, rows in zip(system.media, system.rows, strict=True):
        local = local_fields(medium, field[rows])
        electric = local[:, :3, 0] / problem.ambient_epsilon**0.5
        volumes = medium.cells.volume * medium.cells.part_fill
        absorbed = light.watts * part_losses(medium, field[rows])[:, 0] / volumes
        index = host_index(medium.part_chi, problem.ambient_epsilon, -0.5)
        found.append(Excitation(problem.pump.omega, electric, absorbed, index))
    return found


def correlation(stage: Stage, body: int, region: int, omega: float) -> Blocks:
    """For each part of the body, what stands where heat has Theta Im chi, apart from `line`."""
    case, cells = stage.case, stage.layout.cells[body]
    owner, ambient_epsilon = case.problem.bodies[body], case.problem.ambient_epsilon
    emitter, whose = owner.regions[region].emitter, describe(owner, owner.regions[region])
    parts = np.flatnonzero(cells.part_region == region)
    position, nothing = cells.part_position[parts], np.zeros(len(cells.part_cell))
    if not len(parts):
        return Blocks.of(nothing, case.size)

    def host() -> Blocks:
        temperature = stage.temperatures[body]
        return part_susceptibility(owner, cells, temperature, omega, ambient_epsilon, case.size)

    if isinstance(emitter, Gain):
        nothing[parts] = luminescence.inverted_energy(emitter, position, omega)
        return luminescence.gain_part(host()).scaled(nothing)
    if isinstance(emitter, Correlation):
        tensor = given_tensor(emitter, omega, position, whose)
    else:
        pump = stage.store.get("pump", lambda: _excitations(stage))[body][parts]
        if isinstance(emitter, Raman):
            tensor = luminescence.raman(emitter, pump.field @ owner.rotation, position, omega)
        else:
            assert isinstance(emitter, Fluorescence)
            _warn_of_pump(stage, body, emitter, pump, whose)
            rate = luminescence.photon_rate(emitter, pump, position)
            index = host_index(host().take(parts), ambient_epsilon, 1.5)
            tensor = luminescence.fluorescence(rate, index, omega, emitter.orientation)

    empty = Blocks.of(nothing, case.size)
    if tensor.ndim == 1 and case.size == 3:
        nothing[parts] = tensor / ambient_epsilon
        return replace(empty, scalar=nothing.astype(complex))
    if tensor.ndim == 1:
        tensor = tensor[:, None, None] * np.eye(3)
    if tensor.shape[-1] > case.size:
        raise InputError(f"the correlation of {whose} must have one shape at every frequency")
    turned = to_solver_frame(tensor, owner.rotation, ambient_epsilon, case.size)
    return empty.replaced(parts, turned)


def _warn_of_pump(
    stage: Stage, body: int, emitter: Fluorescence, pump: Excitation, whose: str
) -> None:
    cells, beta, text = stage.layout.cells[body], emitter.two_photon_absorption, ""
    if beta is None and not (pump.absorbed > 0).any():
        text = (
            f"{whose} absorbs nothing of the pump, so it cannot fluoresce; give its material a "
            "loss at the pump's frequency"
        )
    elif beta and beta * pump.intensity.mean() * (cells.spacing * cells.shape).max() > _DEPLETION:
        text = (
            f"two-photon absorption in {whose} takes over {_DEPLETION:.0%} of the pump, which is "
            "taken to be undepleted, so the emission is too high; lower the intensity"
        )
    if text and text not in stage.case.warnings:
        stage.case.warnings.append(text)


def given_tensor(emitter: Correlation, omega: float, position: Array, whose: str) -> Array:
    """Checked to be a correlation. Outside its band, where it is not used, it is continued flat."""
    omega = float(np.clip(omega, *emitter.band)) if emitter.band else omega
    tensor = np.asarray(emitter.tensor(omega, position), complex)
    matrices = tensor.reshape(-1, 1, 1) if tensor.ndim == 1 else tensor
    adjoint, sizes = matrices.conj().swapaxes(1, 2), np.abs(matrices).max(axis=(1, 2))

    def refuse(faulty: Array, rule: str, values: Array) -> None:
        if faulty.any():
            worst = int(np.argmax(faulty * np.abs(values)))
            place = ", ".join(f"{each:.3g}" for each in position[worst])
            raise InputError(
                f"the correlation tensor of {whose} must be {rule} {values[worst]:.4g} J at "
                f"omega = {omega:.4g} rad/s and ({place}) m from the body's center"
            )

    skew = np.abs(matrices - adjoint).max(axis=(1, 2))
    refuse(skew > _ROUNDING * sizes, "Hermitian, but differs from its adjoint by", skew)
    lowest = np.linalg.eigvalsh(matrices)[:, 0]
    refuse(lowest < -_ROUNDING * sizes, "positive semidefinite, but has the eigenvalue", lowest)
    return tensor.real if tensor.ndim == 1 else tensor
