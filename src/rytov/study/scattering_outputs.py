"""The variables of the pump. They run along omega only if the pump is swept."""

from collections.abc import Sequence

import numpy as np

from rytov._typing import Array
from rytov.errors import ConvergenceError
from rytov.grid.medium import sum_over_parts
from rytov.model.planck import SPEED_OF_LIGHT, VACUUM_PERMITTIVITY
from rytov.model.problem import PlaneWave
from rytov.observables.setting import Sample
from rytov.study.case import Stage
from rytov.study.extrapolate import Estimate
from rytov.study.fields import label_points
from rytov.study.maps import map_suffixes, on_grid
from rytov.study.outputs import Outputs
from rytov.study.report import Variable
from rytov.study.track import Track


def add_pump(
    out: Outputs, track: Track, omega: Array, estimate: Estimate, shallow: Array | None
) -> None:
    problem = track.case.problem
    pump = problem.pump
    assert pump is not None

    def read(name: str) -> Array:
        """Values and errors, as (2, frequencies, ...)."""
        return track.pick(name, np.array([estimate.value, estimate.error]))[:, :, 0]

    def add(name: str, dims: str, unit: str, found: Array, is_complex: bool = False) -> None:
        """`dims` says where omega goes."""
        value, error = found
        if is_complex:
            value, error = value @ [1, 1j], np.linalg.norm(error, axis=-1)
        if pump.omega is None:
            axis = dims.split().index("omega")
            out.add(name, dims, unit, np.moveaxis(value, 0, axis), np.moveaxis(error, 0, axis))
        else:
            out.add(name, dims.replace("omega", ""), unit, value[0], error[0])

    if pump.omega is not None:
        out.add("pump_omega", "", "rad/s", np.array(pump.omega))
    add("pump_power", "omega", "W", read("taken"))
    add("pump_absorption", "body omega", "W", read("absorbed"))
    add("pump_region_absorption", "region omega", "W", read("region_absorbed"))
    add("pump_radiation", "omega", "W", read("radiated"))
    if isinstance(source := pump.source, PlaneWave):
        add("cross_section_absorption", "body omega", "m^2", read("absorbed") / source.intensity)
        add("cross_section_scattering", "omega", "m^2", read("radiated") / source.intensity)
        add("cross_section_extinction", "omega", "m^2", read("taken") / source.intensity)
    else:
        free = omega**4 * problem.ambient_epsilon**0.5 * np.vdot(source.moment, source.moment).real
        free /= 12 * np.pi * VACUUM_PERMITTIVITY * SPEED_OF_LIGHT**3
        add("purcell_factor", "omega", "1", read("taken") / free)
        add("radiative_purcell_factor", "omega", "1", read("radiated") / free)

    if "stokes" in track:
        out.label("stokes", list("IQUV"))
        out.label("polarization", ["theta", "phi"])
        add("pump_stokes", "omega direction stokes", "W/sr", read("stokes"))
        add("pump_far_field", "omega direction polarization", "V", read("far_field"), True)
        if isinstance(source, PlaneWave):
            ratios = read("stokes")[..., 0] / source.intensity
            add("cross_section_differential", "omega direction", "m^2/sr", ratios)
        else:
            add("pump_radiant_intensity", "omega direction", "W/sr", read("stokes")[..., 0])
    if "cone" in track:
        out.label("cone", np.arange(len(problem.cones)))
        add("pump_cone_power", "omega cone", "W", read("cone"))
    if "push" in track:
        pushes = read("push")
        add("pump_force", "body omega axis", "N", pushes[..., 0, :])
        add("pump_torque", "body omega axis", "N m", pushes[..., 1, :])
    if shallow is not None:
        label_points(out, problem)
        both = np.zeros((2, len(omega), len(shallow), 2, 3, 2))
        for name, chosen in (("field", ~shallow), ("shallow_field", shallow)):
            if chosen.any():
                both[:, :, chosen] = read(name)
        add("pump_electric_field", "omega point axis", "V/m", both[:, :, :, 0], True)
        add("pump_magnetic_field", "omega point axis", "A/m", both[:, :, :, 1], True)


def add_pump_maps(out: Outputs, stage: Stage, samples: Sequence[Sample], absorbed: Array) -> None:
    """The cells add up to the extrapolated `absorbed` (frequencies, 1, bodies)."""
    problem = stage.case.problem
    assert problem.pump is not None
    if failure := next((sample.failure for sample in samples if sample.failure), ""):
        raise ConvergenceError(f"for the maps of the pump, {failure}")
    out.label("axis", list("xyz"))
    spectral = ("omega",) if problem.pump.omega is None else ()
    names = [body.name for body in problem.bodies]
    for body, (cells, suffix) in enumerate(
        zip(stage.layout.cells, map_suffixes(names), strict=True)
    ):
        axes, attrs = tuple(f"{axis}_{suffix}" for axis in "xyz"), {"body": names[body]}
        start = stage.layout.centers[body] + cells.origin
        for name, first, step, count in zip(axes, start, cells.spacing, cells.shape, strict=True):
            middles = first + step * np.arange(count)
            out.coords.setdefault(name, Variable((name,), middles, "m", attrs | {"spacing": step}))
        fill = on_grid(cells, sum_over_parts(cells, cells.part_fill))
        out.variables.setdefault(f"fill_{suffix}", Variable(axes, fill, "1", attrs))

        field, power = (
            np.array([sample.maps[name, 0, body] for sample in samples])
            for name in ("field", "absorbed")
        )
        shares = np.abs(power) / np.maximum(np.abs(power).sum(axis=1, keepdims=True), 1e-300)
        power += shares * (absorbed[:, 0, body] - power.sum(axis=1))[:, None]
        for name, dims, unit, values in (
            ("pump_absorption_map", (), "W", power),
            ("pump_field_map", ("axis",), "V/m", field),
        ):
            gridded = on_grid(cells, values if spectral else values[0])
            out.variables[f"{name}_{suffix}"] = Variable(
                spectral + dims + axes, gridded, unit, attrs
            )
