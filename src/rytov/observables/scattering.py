"""The pump's power: cross-sections of a plane wave, and Purcell factors of a dipole."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from rytov._typing import Array
from rytov.case.case import Case
from rytov.error_budget import DARK_FLOOR
from rytov.execution.sample import Reading, Sample
from rytov.model.planck import SPEED_OF_LIGHT, VACUUM_PERMITTIVITY
from rytov.model.problem import PlaneWave
from rytov.observables.heat.spheres import DEGREES, Numbering
from rytov.observables.interface import Observable
from rytov.refinement.goal import ReadingKind
from rytov.response.multipoles.cluster import SphereEquation
from rytov.response.multipoles.lone import LoneSphere
from rytov.response.multipoles.plane_wave import cross_sections
from rytov.results.declaration import Declaration
from rytov.results.outputs import Outputs
from rytov.sources.checks import scatters
from rytov.sources.pump.solution import LitSphere, PumpMeasurement, PumpSolution
from rytov.sources.pump.spectra import PumpSpectra

_ROUNDING = 1e-12  # of |p| |E|: absorption below this is that of a lossless tensor

declare = Declaration()
_of_pump = partial(declare.quantity, temperature_independent=True)
OMEGA = _of_pump("pump_omega", "", "rad/s")
POWER = _of_pump("pump_power", "omega", "W")
ABSORBED = _of_pump("pump_absorption", "body omega", "W")
REGION_ABSORBED = _of_pump("pump_region_absorption", "region omega", "W")
RADIATED = _of_pump("pump_radiation", "omega", "W")
BY_SINK = _of_pump("pump_power_by_sink", "sink omega", "W")
ABSORPTION = _of_pump("cross_section_absorption", "body omega", "m^2")
SCATTERING = _of_pump("cross_section_scattering", "omega", "m^2")
EXTINCTION = _of_pump("cross_section_extinction", "omega", "m^2")
PURCELL = _of_pump("purcell_factor", "omega", "1")
RADIATIVE_PURCELL = _of_pump("radiative_purcell_factor", "omega", "1")

declare.table([EXTINCTION, SCATTERING], [POWER, PURCELL])
declare.table([ABSORPTION], [ABSORBED])
declare.table([BY_SINK])
declare.plot("sweep", EXTINCTION, PURCELL)
declare.spectrum_picture(
    "scattering", "Scattering", EXTINCTION, SCATTERING, ABSORPTION, PURCELL, RADIATIVE_PURCELL
)


@dataclass(frozen=True)
class _Powers(PumpMeasurement):
    def measure(self, solution: PumpSolution, sample: Sample) -> None:
        gross, radiated, readings = solution.gross_losses, solution.radiated, sample.readings
        absorbed = np.array([each.sum() for each in solution.losses])
        readings["absorbed"] = solution.reading(
            absorbed, gross + _ROUNDING * solution.apparent_power
        )
        regions = [solution.equation.grids.by_region(*each) for each in enumerate(solution.losses)]
        readings["region_absorbed"] = solution.reading(
            np.sum(regions, axis=0), np.abs(regions).sum(axis=0)
        )
        readings["radiated"] = solution.reading(radiated, abs(radiated))
        # A sum of squares. The optical theorem gives the same, but as a small remainder.
        sent, sizes = solution.sent, np.abs(solution.sent)
        readings["taken"] = solution.reading(absorbed.sum() + sent.sum(), gross.sum() + sizes.sum())
        if len(sent) > 1:
            readings["sent"] = solution.reading(sent, np.maximum(sizes, DARK_FLOOR * sizes.sum()))


def solve_sphere_scattering(
    equation: SphereEquation,
    wave: PlaneWave,
    numbering: Numbering,
    measurements: tuple[PumpMeasurement, ...],
    ambient_index: float,
    center: Array,
) -> Sample:
    """The job of the pump where all bodies are spheres in closed form. `center` is the first's."""
    found, layered = cross_sections(equation, wave.direction, wave.polarization), equation.layered
    powers = wave.intensity * np.array([found.values, found.errors])
    counts = numbering.region_bodies[-1] + 1, len(numbering.region_bodies)
    absorbed, sent = np.split(powers, [len(numbering.layer_bodies)], axis=1)
    bodies, regions = (
        np.array([np.bincount(groups, each, count) for each in absorbed])
        for groups, count in zip(
            (numbering.layer_bodies, numbering.layer_regions), counts, strict=True
        )
    )
    readings = {
        "absorbed": bodies,
        "region_absorbed": regions,
        "radiated": sent[:, list(layered.far_sinks if layered else [0])].sum(axis=1),
        "taken": powers.sum(axis=1),
    }
    sample = Sample(
        {name: Reading(*each[[0, 1, 0], None]) for name, each in readings.items()},
        found.solves,
        {DEGREES: found.degrees.max(axis=1)},
        found.warnings,
    )
    if layered:
        scale = np.maximum(sent[0], DARK_FLOOR * sent[0].sum())
        sample.readings["sent"] = Reading(sent[:1], sent[1:], scale[None])
    elif counts[0] == 1:
        sphere = LitSphere(LoneSphere(equation), wave, ambient_index, center)
        for measurement in measurements:
            measurement.measure_sphere(sphere, sample)
    return sample


class Scattering(Observable):
    declared = declare
    readings: ClassVar = {
        "absorbed": ReadingKind(controlled=True),
        "radiated": ReadingKind(controlled=True),
        "sent": ReadingKind(controlled=True, never_negative=True),
        "region_absorbed": ReadingKind(),
        "taken": ReadingKind(),
    }
    is_wanted = staticmethod(scatters)

    def pump_measurement(self, case: Case) -> PumpMeasurement:
        return _Powers()

    def write_pump(self, out: Outputs, spectra: PumpSpectra) -> None:
        write, source = partial(spectra.write, out), spectra.pump.source
        taken, absorbed, radiated = map(spectra.read, ("taken", "absorbed", "radiated"))
        if spectra.pump.omega is not None:
            out.add(OMEGA, spectra.pump.omega)
        write(POWER, taken)
        write(ABSORBED, absorbed)
        write(REGION_ABSORBED, spectra.read("region_absorbed"))
        write(RADIATED, radiated)
        if "sent" in spectra.history:
            write(BY_SINK, np.concatenate([absorbed, spectra.read("sent")], axis=-1))
        if isinstance(source, PlaneWave):
            write(ABSORPTION, absorbed / source.intensity)
            write(SCATTERING, radiated / source.intensity)
            write(EXTINCTION, taken / source.intensity)
            return
        # A Purcell factor is against the bare ambient, whatever the background (docs/sources.md).
        bare = (
            spectra.omega**4
            * spectra.case.background.epsilon**0.5
            * np.vdot(source.moment, source.moment).real
        )
        bare /= 12 * np.pi * VACUUM_PERMITTIVITY * SPEED_OF_LIGHT**3
        write(PURCELL, taken / bare)
        write(RADIATIVE_PURCELL, radiated / bare)
