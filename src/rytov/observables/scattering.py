"""Everything that one coherent wave does, at one frequency on one set of grids."""

from dataclasses import dataclass

import numpy as np

from rytov._typing import Array
from rytov.green import points
from rytov.green.farfield import FarField
from rytov.green.harmonics import cap_rule
from rytov.grid.medium import sum_over_parts
from rytov.model.planck import SPEED_OF_LIGHT
from rytov.model.problem import Cone, Dipole, PlaneWave
from rytov.observables.fields_probes import Probes, total_field
from rytov.observables.forces import Interaction, push, recoil_forms
from rytov.observables.luminescence_threshold import check_threshold
from rytov.observables.patterns import cone_rule, stokes, transverse_axes
from rytov.observables.pump import Illumination, local_fields, part_losses, solve_scaled
from rytov.observables.setting import Reading, Sample, Setting

_SOLVER_SHARE = 0.3  # of the residual, that shows in a result
_RESIDUAL_SHARE = 0.3  # of the tolerance; one right-hand side is cheap
_SMALLEST_RESIDUAL = 1e-12
_ROUNDING = 1e-12  # of |p| |E|: absorption below this is that of a lossless tensor
_SYMMETRIC_FORCE = 0.03  # of the momentum at stake: a force below this is judged against it
_FAINT_FIELD = 0.1  # of the incident field: a node is judged against this


@dataclass(frozen=True, eq=False)
class Asked:
    maps: bool = False
    directions: Array | None = None
    cones: tuple[Cone, ...] = ()
    torque_arms: Array | None = None  # (bodies, 3) centres less the torque's origin; None: no force
    probes: Probes | None = None
    shallow: Array | None = None  # (probes,) those too near a surface to refine the grid for
    dipole: Probes | None = None  # where a dipole is
    gain: bool = False


def scattering(setting: Setting, source: PlaneWave | Dipole, asked: Asked) -> Sample:
    """The readings in SI, each with a first axis of one. Complex ones end in (real, imaginary).

    absorbed (bodies); region_absorbed (regions); radiated, which for a dipole includes its own
    wave; taken, the sum of all; far_field (directions, 2); stokes (directions, 4); cone (cones);
    push (bodies, 2, 3); field and shallow_field (probes, 2, 3), the total E and H.
    """
    return _Scattering(setting, source, asked).sample


class _Scattering:
    def __init__(self, setting: Setting, source: PlaneWave | Dipole, asked: Asked) -> None:
        self._setting, self._layout, self._asked = setting, setting.layout, asked
        self._system = system = setting.system()
        self._light = Illumination(setting, system, source)
        self.sample = Sample({}, 0, warnings=check_threshold(setting, system) if asked.gain else ())
        self._doubt = 0.0 if asked.dipole is None else float(asked.dipole.doubt(self._layout)[0])

        residual = _RESIDUAL_SHARE * setting.tolerance
        self._solve(residual)
        if asked.torque_arms is not None:
            # On a small body with little loss, the push is a small remainder of p^dagger E.
            share = np.min(self._at_stake / np.maximum(self._exchanged, 1e-300) + ~self._responds)
            if share < 0.1:
                self._solve(max(residual * share, _SMALLEST_RESIDUAL))
            self._push(asked.torque_arms)
        self._powers()
        if asked.directions is not None:
            self._pattern(asked.directions)
        if asked.cones:
            self._cones()
        if asked.probes is not None and asked.shallow is not None:
            for name, chosen in (("field", ~asked.shallow), ("shallow_field", asked.shallow)):
                if chosen.any():
                    self._fields(name, asked.probes[chosen])
        if asked.maps:
            self._maps()
        self.sample.solves = system.tally.solves

    def _solve(self, residual: float) -> None:
        system, light = self._system, self._light
        self._residual, self._field = residual, solve_scaled(system, light.field, residual)
        self._polarization = system.polarization(self._field)
        self._losses = [
            light.watts * part_losses(medium, self._field[rows])[:, 0]
            for medium, rows in zip(system.media, system.rows, strict=True)
        ]
        together, own = points.radiated(system.green, self._polarization)
        if isinstance(light.source, Dipole):
            moments = light.amplitude[:, None]
            together = points.radiated_with_dipoles(
                system.green, self._polarization, light.dipole_fields, moments, together
            )
        self._radiated = light.watts * together.real.item()
        self._turnover = np.array([np.abs(each).sum() for each in self._losses])
        self._at_stake = self._turnover + light.watts * own.real.ravel()
        self._exchanged = light.watts * np.array(
            [
                np.linalg.norm(self._polarization[rows]) * np.linalg.norm(self._field[rows])
                for rows in system.rows
            ]
        )
        self._responds = self._exchanged > 0

    def _record(
        self, name: str, value: Array | float, scale: Array | float, doubt: Array | float = 0.0
    ) -> None:
        """`scale` and `doubt`, a relative error, broadcast against `value`."""
        value = np.asarray(value)
        scale = scale + np.zeros(value.shape)
        noise = (_SOLVER_SHARE * self._residual + self._doubt + doubt) * scale
        if np.iscomplexobj(value):
            value = np.stack([value.real, value.imag], axis=-1)
            noise, scale = (np.stack([each, each], axis=-1) for each in (noise, scale))
        self.sample.readings[name] = Reading(value[None], noise[None], scale[None])

    def _powers(self) -> None:
        absorbed = np.array([each.sum() for each in self._losses])
        self._record("absorbed", absorbed, self._turnover + _ROUNDING * self._exchanged)
        regions = [self._layout.by_region(*each) for each in enumerate(self._losses)]
        self._record("region_absorbed", np.sum(regions, axis=0), np.abs(regions).sum(axis=0))
        self._record("radiated", self._radiated, abs(self._radiated))
        # A sum of squares. The optical theorem gives the same, but as a small remainder.
        taken = absorbed.sum() + self._radiated
        self._record("taken", taken, self._turnover.sum() + abs(self._radiated))

    def _far_field(self, directions: Array) -> Array:
        """Along theta and phi (n, 2), in the root of W/sr."""
        waves = points.pattern(self._system.green, self._polarization, directions)[..., 0]
        waves += self._light.pattern(directions)
        return self._light.watts**0.5 * np.einsum("nij,nj->ni", transverse_axes(directions), waves)

    def _pattern(self, directions: Array) -> None:
        waves = self._far_field(directions)
        values = stokes(waves[:, :, None] * waves[:, None, :].conj())
        scale = np.maximum(values[:, :1], 0.1 * abs(self._radiated) / (4 * np.pi))
        self._record("stokes", values, scale)
        volts = (self._setting.wavenumber.real / self._light.watts) ** 0.5
        volts /= self._setting.ambient_epsilon**0.5
        self._record("far_field", volts * waves, volts * np.sqrt(scale))

    def _cones(self) -> None:
        corners = [
            center + cells.origin + side * cells.spacing * cells.shape
            for center, cells in zip(self._layout.centers, self._layout.cells, strict=True)
            for side in (0, 1)
        ]
        if isinstance(self._light.source, Dipole):
            corners.append(self._light.source.position)
        radius = float(np.linalg.norm(np.ptp(corners, axis=0))) / 2
        degree = points.intensity_degree(self._setting.wavenumber.real * radius)
        powers = []
        for cone in self._asked.cones:
            directions, weights = cone_rule(cone, degree)
            intensity = (np.abs(self._far_field(directions)) ** 2).sum(axis=1)
            mean = abs(self._radiated) / (4 * np.pi)
            powers.append(weights @ np.array([intensity, np.maximum(intensity, mean / 10)]).T)
        self._record("cone", *np.transpose(powers))

    def _in_si(self, size: int) -> Array:
        """From the solver's fields to E in V/m and H in A/m."""
        admittance = 2 * self._light.watts / self._setting.omega.real * SPEED_OF_LIGHT
        return np.repeat([self._setting.ambient_epsilon**-0.5, 1j * admittance], 3)[:size]

    def _fields(self, name: str, probes: Probes) -> None:
        incident = self._light.at(probes.positions)
        total = total_field(self._layout, self._system, self._field, incident, probes)
        total, incident = total.reshape(-1, 2, 3), incident.reshape(-1, 2, 3)
        sizes = np.linalg.norm(total, axis=2, keepdims=True)
        floor = np.maximum(np.linalg.norm(incident, axis=2, keepdims=True), sizes.max(1)[:, None])
        units = self._in_si(6).reshape(2, 3)
        scale = np.maximum(sizes, _FAINT_FIELD * floor) * np.abs(units)
        self._record(name, total * units, scale, probes.doubt(self._layout)[:, None, None] / 2)

    def _maps(self) -> None:
        for body, medium in enumerate(self._system.media):
            cells = medium.cells
            local = local_fields(medium, self._field[self._system.rows[body]])[:, :3, 0]
            weighted = sum_over_parts(cells, cells.part_fill[:, None] * local * self._in_si(3))
            self.sample.maps["field", 0, body] = weighted.T / sum_over_parts(cells, cells.part_fill)
            self.sample.maps["absorbed", 0, body] = sum_over_parts(cells, self._losses[body])

    def _recoil(self, body: int) -> Array:
        green = self._system.green
        far = FarField(green, [body], (self._setting.tolerance / 10) ** 2)
        rule = cap_rule(2 * far.radiators[body].degree + 3)
        waves = points.pattern(green, self._polarization, rule.directions, [body])[..., 0]
        channels = far.patterns(rule.directions, len(far))
        amplitudes = np.tensordot(rule.weights[:, None] * waves, channels.conj(), 2)
        forms = recoil_forms(self._setting, far, len(far))
        return (forms @ amplitudes @ amplitudes.conj()).real

    def _push(self, arms: Array) -> None:
        setting, system, light = self._setting, self._system, self._light
        index = setting.ambient_epsilon**0.5
        vacuum_wavenumber, gradient = setting.vacuum_wavenumber, light.gradient()
        pushes = np.zeros((len(system.rows), 6))
        for body, (cells, rows) in enumerate(zip(self._layout.cells, system.rows, strict=True)):
            own = self._polarization[rows]
            pushes[body] = push(cells.offsets, own, light.field[rows], gradient[:, rows])[:, 0]
            pushes[body, :3] /= vacuum_wavenumber
            pushes[body] += self._recoil(body)
        if len(pushes) > 1:
            pushes += Interaction(setting, system)(self._polarization)[..., 0]
        force, torque = (light.watts * pushes).reshape(-1, 2, 3).swapaxes(0, 1)
        torque = torque + vacuum_wavenumber * np.cross(arms, force)

        levers = vacuum_wavenumber * (self._layout.half_diagonals + np.linalg.norm(arms, axis=1))
        floor = _SYMMETRIC_FORCE * self._at_stake
        force_scale = np.maximum(np.linalg.norm(force, axis=1), index * floor)
        floor = np.maximum(floor, _SYMMETRIC_FORCE * force_scale * levers)
        torque_scale = np.maximum(np.linalg.norm(torque, axis=1), floor)
        units = 1 / np.array([[SPEED_OF_LIGHT], [setting.omega.real]])
        scale = np.stack([force_scale, torque_scale], axis=1)[..., None]
        self._record("push", np.stack([force, torque], axis=1) * units, scale * units)
