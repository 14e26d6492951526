"""The study of the pump: what is refined, and how it goes with the thermal study."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rytov._typing import Array
from rytov.grid import geometry
from rytov.model.planck import SPEED_OF_LIGHT
from rytov.model.problem import Dipole
from rytov.observables.scattering import Asked, scattering
from rytov.observables.setting import Sample
from rytov.study import emitters, probes, validate
from rytov.study.case import Case, Stage
from rytov.study.directions import label_directions, pattern_directions
from rytov.study.extrapolate import Estimate
from rytov.study.jobs import Job, Order
from rytov.study.outputs import Outputs
from rytov.study.quadrature import Nodes
from rytov.study.refine import Refinement, Subject
from rytov.study.runner import Runner
from rytov.study.scattering_outputs import add_pump, add_pump_maps
from rytov.study.sources import is_lit, scatters
from rytov.study.track import Track

_GATED = ("absorbed", "radiated", "push", "cone", "field")
# Transmissions that nothing needs are given if they take under this many cells times solves.
_SMALL_WORK, _SMALL_SECONDS = 1.2e5, 3.0

_Thermal = Callable[[list[Case], Nodes, Runner, list[Outputs]], Refinement]


def only_scatters(cases: Sequence[Case]) -> bool:
    """Whether the spectrum is there for the pump alone."""
    problem = cases[0].problem
    if not scatters(problem) or any(map(is_lit, cases)):
        return False
    assert problem.pump
    omega = problem.pump.omega
    return omega is None or (problem.omega is not None and list(problem.omega) == [omega])


class ScatteringStudy:
    def __init__(
        self, cases: list[Case], nodes: Nodes, runner: Runner, outputs: list[Outputs]
    ) -> None:
        """`nodes` are the first ones of the spectrum."""
        self._cases, self._nodes, self._runner, self._outputs = cases, nodes, runner, outputs
        pump = cases[0].problem.pump
        assert pump is not None
        self._pump = pump
        omega = nodes.omega if len(nodes.omega) else np.array([pump.omega])
        self._directions = pattern_directions(cases, omega)

    def beside(self, thermal: Refinement | None) -> Refinement:
        """After the thermal study, whose frequencies and maps it shares."""
        if self._pump.omega is not None:
            return self._refine(Nodes((), np.array([self._pump.omega])), thermal)
        assert thermal is not None
        return self._refine(Nodes((), thermal.nodes.omega, thermal.nodes.position), thermal)

    def alone(self, thermal: _Thermal) -> Refinement:
        """With `thermal` run only if that is cheap, since every thermal power is zero."""
        refinement = self._refine(self._nodes, None)
        nodes, cases = refinement.nodes, self._cases
        is_small = not nodes.is_band and sum(map(_thermal_work, refinement.tracks)) < _SMALL_WORK
        if is_small:
            bare = list(map(_without_extras, cases))
            if not thermal(bare, nodes, self._runner, self._outputs).converged:
                cases[0].warnings.append(
                    "nothing is warm, so the transmissions were not refined to the accuracy; give "
                    "a body a temperature if they are needed"
                )
        else:
            cases[0].warnings.append(
                "nothing is warm, so the transmissions were not computed and are NaN; give a body "
                "a temperature if they are needed"
            )
        for out, track in zip(self._outputs, refinement.tracks, strict=True):
            if not is_small:
                _add_no_heat(out, track, nodes)
            _add_no_extras(out, nodes)
        return refinement

    def _refine(self, nodes: Nodes, thermal: Refinement | None) -> Refinement:
        has_maps = "maps" in self._cases[0].problem.compute
        integrals = _band_mean if nodes.is_band else None
        subject = Subject("scattering", self._job, _GATED, integrals, lockstep=has_maps)
        refinement = Refinement(subject, self._cases, nodes, self._runner)
        omega = refinement.nodes.omega
        for number, (out, track) in enumerate(zip(self._outputs, refinement.tracks, strict=True)):
            case, estimate = track.case, refinement.estimates[number]
            if self._directions is not None:
                label_directions(out, case.problem, self._directions)
            add_pump(out, track, omega, estimate, _shallow(case))
            levels = np.array([track.top(each) for each in omega])
            validate.check_resolution(case, omega, levels)
            _warn_of_shallow(track, estimate)
            if has_maps:
                level = int(levels.min())
                if thermal:  # the maps of a body share one grid
                    level = min(map(thermal.tracks[number].top, thermal.nodes.omega))
                samples = self._samples(track, omega, level)
                add_pump_maps(
                    out, case.stage(level), samples, track.pick("absorbed", estimate.value)
                )
        return refinement

    def _samples(self, track: Track, omega: Array, level: int) -> list[Sample]:
        if all(track.top(each) == level for each in omega):
            return [track.finest[each] for each in omega]
        stage, size = track.case.stage(level), track.case.footprint(level)
        orders = [Order(partial(self._job, stage, float(w)), size.bytes, size.cells) for w in omega]
        return self._runner.run(orders, "maps of the pump")

    def _job(self, stage: Stage, omega: float) -> Job:
        case = stage.case
        problem, source, arms, dipole = case.problem, self._pump.source, None, None
        if "force" in problem.compute:
            arms = problem.torque_arms
        if isinstance(source, Dipole):
            locate = partial(probes.locate, problem, source.position[None])
            dipole = case.store.get(("dipole", case), locate)
        asked = Asked(
            "maps" in problem.compute,
            self._directions,
            problem.cones,
            arms,
            probes.field_points(case),
            _shallow(case),
            dipole,
            emitters.has_gain(problem),
        )
        return Job(scattering, (stage.setting(omega), source, asked))


def _shallow(case: Case) -> Array | None:
    """The points within a coarsest cell of a surface. No grid is refined for them."""
    found = probes.field_points(case)
    return None if found is None else found.cells_away(case.ladder.spacing(0)) < 1 - 1e-6


def _warn_of_shallow(track: Track, estimate: Estimate) -> None:
    case, rough = track.case, _shallow(track.case)
    if rough is None or not rough.any() or case.ladder.is_fixed:
        return
    relative = track.pick("shallow_field", estimate.error / np.maximum(estimate.scale, 1e-300))
    rough[rough.copy()] = relative.max(axis=(0, 1, 3, 4, 5)) > case.problem.accuracy
    if rough.any():
        case.warnings.append(
            f"{probes.show_points(rough)}: so near a surface that no grid is refined for the "
            f"pump's field there, whose relative error is up to {relative.max():.2g}; move away "
            "from the surface, or give a small voxel"
        )


def _band_mean(case: Case, nodes: Nodes) -> tuple[Array, Array]:
    weights = np.ones((1, len(nodes.omega), 1))
    return weights, 0 * weights


def _thermal_work(track: Track) -> float:
    case, work = track.case, 0.0
    radius = np.linalg.norm(case.ladder.extents, axis=1).max() / 2
    for omega in track.samples:
        degree = 1 + float(case.wavenumber(omega)) * radius
        work += case.footprint(track.top(omega)).cells * 2 * degree * (degree + 2)
    return work * len(case.problem.bodies) ** 2


def _without_extras(case: Case) -> Case:
    seconds = min(case.problem.time_budget, _SMALL_SECONDS)
    bare = replace(case.problem, compute=frozenset(), directions=None, cones=(), points=None)
    return Case(replace(bare, time_budget=seconds), case.store)


def _add_no_heat(out: Outputs, track: Track, nodes: Nodes) -> None:
    """The main thermal variables where everything is at 0 K."""
    bodies, omega = track.case.problem.bodies, nodes.omega
    out.label("omega", omega, "rad/s")
    out.label("wavelength", 2 * np.pi * SPEED_OF_LIGHT / omega, "m", "omega")
    none = np.zeros((len(bodies), len(bodies) + 1, len(omega)))
    unknown = np.where(np.eye(*none.shape[:2])[..., None], none, np.nan)
    out.add("transmission", "source sink omega", "1", unknown, unknown)
    out.add("spectral_power", "source sink omega", "W/(rad/s)", none, none)
    out.add("spectral_net_power", "body omega", "W/(rad/s)", none[:, 0], none[:, 0])
    if nodes.is_band:
        out.add("power", "source sink", "W", none[..., 0], none[..., 0])
        out.add("conductance", "source sink", "W/K", none[..., 0], none[..., 0])
        out.add("net_power", "body", "W", none[:, 0, 0], none[:, 0, 0])
        out.add("omega_weight", "omega", "rad/s", nodes.weights)
    out.add("area", "body", "m^2", np.array([geometry.surface_area(body) for body in bodies]))
    out.add("temperature", "body", "K", none[:, 0, 0])
    edges = np.array([track.case.ladder.spacing(track.top(each)).max(axis=1) for each in omega])
    out.add("cell_size", "body omega", "m", edges.T)


def _add_no_extras(out: Outputs, nodes: Nodes) -> None:
    """The thermal patterns and forces that were asked for, where everything is at 0 K."""
    for name, dims, unit, is_asked in (
        ("intensity", "source omega direction", "W/sr", "direction" in out.coords),
        ("force", "source body omega axis", "N", "pump_force" in out.variables),
        ("torque", "source body omega axis", "N m", "pump_force" in out.variables),
    ):
        forms = [
            (f"spectral_{name}", dims, f"{unit}/(rad/s)"),
            (name, dims.replace("omega", ""), unit),
        ]
        for key, own_dims, own_unit in forms[: is_asked * (1 + nodes.is_band)]:
            none = np.zeros([len(out.coords[dim].values) for dim in own_dims.split()])
            out.add(key, own_dims, own_unit, none, none)
