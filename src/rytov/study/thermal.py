"""The study of the fluctuating sources: what is refined, and the variables that come of it."""

from collections.abc import Sequence

import numpy as np

from rytov._typing import Array
from rytov.grid import geometry
from rytov.model.planck import SPEED_OF_LIGHT, mode_energy, mode_heat_capacity
from rytov.observables.fluctuations import Wanted, fluctuations
from rytov.study import band, emitters
from rytov.study.case import Case, Stage
from rytov.study.channels import Channels, Mixing, uniform_temperature
from rytov.study.directions import label_directions, pattern_directions
from rytov.study.extrapolate import Estimate
from rytov.study.fields import add_fields, thermal_probes
from rytov.study.jobs import Job
from rytov.study.maps import add_maps
from rytov.study.outputs import Outputs
from rytov.study.quadrature import Nodes
from rytov.study.refine import Subject
from rytov.study.track import Track

_PER_RAD = "/(rad/s)"
# Forces are the costliest to sample, so they get all of the accuracy that can be spared.
_PUSH_SLACK_FIXED, _PUSH_SLACK_REFINED = 1.5, 3.0

_Pair = tuple[Array, Array]  # values and their errors


def _channels(case: Case) -> Channels:
    return case.store.get(("channels", case), lambda: Channels(case))


def _wanted(case: Case, directions: Array | None) -> Wanted:
    problem = case.problem
    arms = problem.torque_arms if "force" in problem.compute else None
    slack = _PUSH_SLACK_FIXED if case.ladder.is_fixed else _PUSH_SLACK_REFINED
    extras = thermal_probes(case), emitters.has_gain(problem), case.pattern_error, slack
    return Wanted("maps" in problem.compute, directions, problem.cones, arms, *extras)


class ThermalStudy:
    def __init__(self, cases: Sequence[Case], nodes: Nodes) -> None:
        problem = cases[0].problem
        self._directions = pattern_directions(cases, nodes.omega)
        self.subject = Subject(
            "spectrum",
            self._job,
            ("transmission", "push", "cone", "field"),
            self._integrals if nodes.is_band else None,
            lockstep="maps" in problem.compute,
        )

    def _job(self, stage: Stage, omega: float) -> Job:
        sources = _channels(stage.case).sources(stage, omega)
        wanted = _wanted(stage.case, self._directions)
        return Job(fluctuations, (stage.setting(omega), sources, wanted))

    def _integrals(self, case: Case, nodes: Nodes) -> tuple[Array, Array]:
        channels = _channels(case)
        mixing = channels.mixing(nodes)
        # The transmissions of a cold body are judged as if it were as warm as the warmest.
        hottest = max(case.problem.ambient_temperature, *channels.hottest)
        weight = mode_heat_capacity(nodes.omega, hottest) if hottest else np.ones(len(nodes.omega))
        is_cold = (mixing.thermal + mixing.luminous_in_band).sum(axis=(1, 2)) == 0
        nominal = mixing.unit * is_cold[:, None, None] * weight[:, None]
        smooth = np.concatenate(
            [mixing.thermal, mixing.slope + nominal, mixing.ambient, mixing.luminous]
        )
        lines = np.zeros_like(smooth)
        smooth[-len(nominal) :], lines[-len(nominal) :] = 0, mixing.luminous_in_band
        return smooth, lines

    def write(self, out: Outputs, track: Track, nodes: Nodes, estimate: Estimate) -> None:
        mixing = _channels(track.case).mixing(nodes)
        writer = _Writer(out, track, nodes, estimate, mixing)
        writer.powers()
        writer.regions()
        writer.convergence()
        if self._directions is not None:
            label_directions(out, track.case.problem, self._directions)
            writer.patterns()
        if "push" in track:
            writer.pushes()
        if track.case.problem.points is not None:
            writer.fields()
        if "maps" in track.case.problem.compute:
            add_maps(out, track, nodes, estimate, mixing)


class _Writer:
    def __init__(
        self, out: Outputs, track: Track, nodes: Nodes, estimate: Estimate, mixing: Mixing
    ) -> None:
        self._out, self._track, self._nodes, self._estimate = out, track, nodes, estimate
        self._problem, self._mixing = track.case.problem, mixing
        self._none = 0 * mixing.unit

    def _spectrum(self, reading: str, factors: Array) -> _Pair:
        """(bodies, frequencies, ...)."""
        pick, estimate = self._track.pick, self._estimate
        value = np.einsum("bwc,wc...->bw...", factors, pick(reading, estimate.value))
        error = np.einsum("bwc,wc...->bw...", np.abs(factors), pick(reading, estimate.error))
        return value, error

    def _both(
        self, reading: str, heat: Array, shines: bool = True, factor: Array | float = 1.0
    ) -> tuple[_Pair, _Pair]:
        """The spectrum per rad/s, and its integral (bodies, ...), from `heat` and the emitters."""
        pick, mixing = self._track.pick, self._mixing
        factor = np.reshape(factor, (-1, 1)) / (2 * np.pi)
        spectrum = self._spectrum(reading, factor * (heat + shines * mixing.luminous))
        parts = [pick(reading, part) for part in self._estimate]
        flat = Estimate(*(part.reshape(*part.shape[:2], -1) for part in parts))
        lines = factor * shines * mixing.luminous_in_band
        total = band.integrate(self._nodes, factor * heat, lines, flat)
        shape = (len(heat), *parts[0].shape[2:])
        return spectrum, (total.value.reshape(shape), total.error.reshape(shape))

    def _add(self, name: str, dims: str, unit: str, found: tuple[_Pair, _Pair]) -> None:
        """`dims` says where omega goes; it comes second in the spectrum that is given."""
        spectrum, total = found
        axis = dims.split().index("omega")
        moved = [np.moveaxis(each, 1, axis) for each in spectrum]
        self._out.add(f"spectral_{name}", dims, unit + _PER_RAD, *moved)
        if self._nodes.is_band:
            self._out.add(name, dims.replace(" omega", ""), unit, *total)

    def powers(self) -> None:
        out, mixing, nodes, bodies = self._out, self._mixing, self._nodes, self._problem.bodies
        tau = self._spectrum("transmission", mixing.unit)
        out.add("transmission", "source sink omega", "1", *(each.swapaxes(1, 2) for each in tau))
        self._add("power", "source sink omega", "W", self._both("transmission", mixing.thermal))
        if any(region.emitter for body in bodies for region in body.regions):
            self._add(
                "luminescence", "source sink omega", "W", self._both("transmission", self._none)
            )

        # In equilibrium nothing is gained, so only each body's excess over the ambient counts.
        excess = self._both("transmission", mixing.thermal - mixing.ambient)
        net = tuple(
            (_received(value) - value.sum(axis=-1), _received(error) + error.sum(axis=-1))
            for value, error in excess
        )
        self._add("net_power", "body omega", "W", (net[0], net[1]))

        area = np.array([geometry.surface_area(body) for body in bodies])
        black = area[:, None] * self._track.case.wavenumber(nodes.omega) ** 2 / (2 * np.pi)
        out.add("emissivity", "source omega", "1", *(each[..., -1] / black for each in tau))
        out.add("area", "body", "m^2", area)
        uniform = [uniform_temperature(body) for body in bodies]
        out.add("temperature", "body", "K", np.array(uniform, float))
        if nodes.is_band:
            out.add("omega_weight", "omega", "rad/s", nodes.weights)
            slope = self._both("transmission", mixing.slope, shines=False)[1]
            out.add("conductance", "source sink", "W/K", *slope)
            # With a temperature profile, the black body is as hot as the hottest spot.
            hottest = np.array(_channels(self._track.case).hottest)[:, None]
            limit = (black * mode_energy(nodes.omega, hottest)) @ nodes.weights / (2 * np.pi)
            heat = self._both("transmission", mixing.thermal, shines=False)[1]
            ratios = (each[:, -1] / np.where(limit > 0, limit, np.nan) for each in heat)
            out.add("total_emissivity", "source", "1", *ratios)

    def regions(self) -> None:
        mixing = self._mixing
        tau = self._spectrum("emission", mixing.unit)
        self._out.add(
            "region_transmission", "region omega", "1", *(each.sum(axis=0).T for each in tau)
        )
        spectrum, total = self._both("emission", mixing.thermal)
        summed = (spectrum[0].sum(axis=0).T, spectrum[1].sum(axis=0).T)
        self._add("region_power", "region omega", "W", (summed, (total[0].sum(0), total[1].sum(0))))
        if len(self._problem.bodies) > 1:
            found = self._both("absorption", mixing.thermal)
            self._add("region_absorption", "source region omega", "W", found)

    def convergence(self) -> None:
        """The grids used, and the transmissions on each of them where the most were needed."""
        track, omega, ladder = self._track, self._nodes.omega, self._track.case.ladder
        edges = np.array([ladder.spacing(track.top(each)).max(axis=1) for each in omega])
        self._out.add("cell_size", "body omega", "m", edges.T)
        depth = np.array([len(track.samples[each]) for each in omega])
        deepest = np.flatnonzero(depth == depth.max())
        node = deepest[len(deepest) // 2]
        levels = sorted(track.samples[omega[node]].items())
        values = [self._mixing.unit[:, node] @ track.pick("transmission", v[0]) for _, v in levels]
        cells = [ladder.spacing(level).max() for level, _ in levels]
        self._out.add("convergence_omega", "", "rad/s", omega[node])
        self._out.add("convergence_cell", "level", "m", np.array(cells))
        self._out.add("convergence_value", "level source sink", "1", np.array(values))

    def patterns(self) -> None:
        thermal, out = self._mixing.thermal, self._out
        spectrum, total = self._both("stokes", thermal)
        out.label("stokes", list("IQUV"))
        out.add("spectral_stokes", "source omega direction stokes", "W/sr" + _PER_RAD, *spectrum)
        if self._nodes.is_band:
            out.add("stokes_intensity", "source direction stokes", "W/sr", *total)
        intensity = (spectrum[0][..., 0], spectrum[1][..., 0]), (total[0][..., 0], total[1][..., 0])
        self._add("intensity", "source omega direction", "W/sr", intensity)
        power = self._both("transmission", thermal)
        spectral, overall = map(_directivity, intensity, power)
        out.add("spectral_directivity", "source omega direction", "1", *spectral)
        if self._nodes.is_band:
            out.add("directivity", "source direction", "1", *overall)
        if "cone" in self._track:
            out.label("cone", np.arange(len(self._problem.cones)))
            self._add("cone_power", "source omega cone", "W", self._both("cone", thermal))

    def fields(self) -> None:
        add_fields(self._out, self._track, self._nodes, self._mixing, self._both)

    def pushes(self) -> None:
        excess = self._mixing.thermal - self._mixing.ambient
        kinds = ("force", "N", 1 / SPEED_OF_LIGHT), ("torque", "N m", 1 / self._nodes.omega)
        for number, (name, unit, factor) in enumerate(kinds):
            spectrum, total = self._both("push", excess, factor=factor)
            spectrum = spectrum[0][..., number, :], spectrum[1][..., number, :]
            total = total[0][..., number, :], total[1][..., number, :]
            self._add(name, "source body omega axis", unit, (spectrum, total))


def _received(flows: Array) -> Array:
    """From (sources, ..., sinks) to (bodies, ...)."""
    return np.moveaxis(flows[..., :-1].sum(axis=0), -1, 0)


def _directivity(intensity: _Pair, power: _Pair) -> _Pair:
    total = np.where(power[0][..., -1:] > 0, power[0][..., -1:], np.nan)
    value = 4 * np.pi * intensity[0] / total
    return value, (4 * np.pi * intensity[1] + value * power[1][..., -1:]) / total
