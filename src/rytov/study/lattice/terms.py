"""The sources of a lattice that are more than one temperature: profiles and emitters."""

from collections.abc import Callable, Generator
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.case.lattice import LatticeCase, Mesh
from rytov.execution.jobs import Job, PendingJob
from rytov.execution.sample import Sample
from rytov.grid.blocks import Blocks
from rytov.model.emitters import Correlation, Fluorescence, Raman
from rytov.model.planck import SPEED_OF_LIGHT, VACUUM_PERMITTIVITY, mode_energy, mode_heat_capacity
from rytov.model.problem import Region, describe
from rytov.periodic import beams
from rytov.periodic.medium import Cell
from rytov.periodic.mesh.planes import Grid
from rytov.periodic.readout import Term, Terms
from rytov.periodic.system import LARGEST_DIRECT
from rytov.sources.emitters import processes
from rytov.sources.emitters.correlation import given_tensor
from rytov.study.layers.beams import pump_wave

_BYTES_PER_NODE, _BYTES_PER_JOB = 9000, 30e6
THERMAL_WEIGHTS = {"energy": mode_energy, "capacity": mode_heat_capacity}


def job_bytes(grid: Grid) -> float:
    """At most: it takes the bodies to fill the grid."""
    nodes = float(np.prod(grid.shape, dtype=float))
    return _BYTES_PER_JOB + _BYTES_PER_NODE * nodes + 24 * min(3 * nodes, LARGEST_DIRECT) ** 2


def pump_beam(case: LatticeCase) -> beams.Beam:
    wave, turn = pump_wave(case), case.array.turn
    return beams.Beam(turn @ wave.direction, (turn @ wave.polarization)[None])


class Weighted(NamedTuple):
    """A profile's terms are relative to the body's hottest point, and an emitter's in joules."""

    kind: Literal["energy", "capacity", "emitter"]
    body: int
    region: Region | None = None


class Prepared(NamedTuple):
    cell: Cell
    terms: Terms
    units: Array  # (terms,) what each must be multiplied by


class Sources:
    """
    Attributes:
        plain: the terms of the bodies and layers alone.
        owners: (terms,) the body or layer of each term, the `weighted` ones included.
    """

    def __init__(self, case: LatticeCase) -> None:
        self.case, problem = case, case.problem
        self.plain = Terms(
            len(problem.bodies), tuple(case.elements[: len(problem.layers)].tolist())
        )
        self.weighted: list[Weighted] = []
        for number, body in enumerate(problem.bodies):
            kelvin = {region.temperature.constant for region in body.regions}
            if len(kelvin) > 1 or None in kelvin:
                self.weighted += [Weighted("energy", number), Weighted("capacity", number)]
            self.weighted += [Weighted("emitter", number, r) for r in body.regions if r.emitter]
        self.owners = np.array([*range(len(self.plain)), *(each.body for each in self.weighted)])
        self._excitations: dict[tuple, PendingJob | Sample] = {}

    def term(self, kind: str, source: int) -> int:
        """That which gives the source's `kind` of thermal flow."""
        own = (n for n, each in enumerate(self.weighted) if each[:2] == (kind, source))
        return next((len(self.plain) + n for n in own), source)

    def excitation(
        self, omega: float, level: int
    ) -> Generator[list[PendingJob], list[Sample], Sample | None]:
        """The pump on the grid of this frequency, if an emitter needs it."""
        case, pump = self.case, self.case.problem.pump
        if not (case.is_pumped and pump and (pumped := pump.omega)):
            return None

        def job() -> Job:
            cell = case.cell(case.mesh(omega, level), pumped)
            return Job(beams.inside, (cell, self.plain, pump_beam(case)))

        key, size = (case.scales(omega), level), job_bytes(case.grid(omega, level))
        known = self._excitations.setdefault(key, PendingJob(job, size, size))
        if isinstance(known, PendingJob):
            (known,) = yield [known]
            self._excitations[key] = known
        return known

    def prepared(self, omega: float, level: int, excitation: Sample | None) -> Prepared:
        mesh = self.case.mesh(omega, level)
        terms, units = [], np.ones(len(self.owners))
        for number, (kind, body, region) in enumerate(self.weighted, start=len(self.plain)):
            if region is None:
                weight = THERMAL_WEIGHTS[kind]
                most = max(float(weight(omega, self.case.hottest[body])), 1e-300)
                terms.append(Term(body, weight(omega, mesh.temperature) / most))
                continue
            chosen, correlation = self._correlation(mesh, body, region, omega, excitation)
            units[number] = correlation.largest_entry() or 1
            terms.append(Term(body, chosen, correlation.scaled(chosen / units[number])))
        every = Terms(self.plain.bodies, self.plain.elements, tuple(terms))
        return Prepared(self.case.cell(mesh, omega), every, units)

    def lazily(self, omega: float, level: int, excitation: Sample | None) -> Callable[[], Prepared]:
        return cache(lambda: self.prepared(omega, level, excitation))

    def _correlation(
        self, mesh: Mesh, number: int, region: Region, omega: float, excitation: Sample | None
    ) -> tuple[Array, Blocks]:
        """Which parts hold the emitter, and what stands for Theta Im(epsilon), without its line."""
        case, parts, emitter = self.case, mesh.parts, region.emitter
        body, found = case.array.bodies[number], Blocks.of(np.zeros(len(parts)), 3)
        chosen = (parts.body == number) & (parts.region == body.regions.index(region))
        own, position = np.flatnonzero(chosen), parts.position[chosen]
        if not len(own):
            return 1.0 * chosen, found
        if isinstance(emitter, Correlation):
            tensor = given_tensor(emitter, omega, position, describe(body, region))
        else:
            assert excitation is not None
            pump = self._pump_in(mesh, excitation)[own]
            if isinstance(emitter, Raman):
                tensor = processes.raman(emitter, pump.field @ body.rotation, position, omega)
            else:
                assert isinstance(emitter, Fluorescence)
                rate, index = (
                    processes.photon_rate(emitter, pump, position),
                    self._index(mesh, omega),
                )
                tensor = processes.fluorescence(rate, index[own], omega, emitter.orientation)
        if tensor.ndim > 1:
            return 1.0 * chosen, found.replaced(own, body.rotation @ tensor @ body.rotation.T)
        found.scalar[own] = tensor
        return 1.0 * chosen, found

    def _index(self, mesh: Mesh, omega: float) -> Array:
        ambient = self.case.problem.ambient_epsilon
        chi = self.case.part_chi(mesh, omega).scaled(np.full(len(mesh.parts), 1 / ambient))
        return processes.host_index(chi, ambient, 1)

    def _pump_in(self, mesh: Mesh, sample: Sample) -> processes.Excitation:
        wave, pump = pump_wave(self.case), self.case.problem.pump
        assert pump and pump.omega
        watts = wave.intensity * abs(wave.direction[2]) * mesh.parts.grid.area
        field = sample.maps["field", 0, 0][0] * np.sqrt(
            2 * watts / VACUUM_PERMITTIVITY / SPEED_OF_LIGHT
        )
        absorbed = watts * sample.maps["share", 0, 0] / mesh.parts.volume
        return processes.Excitation(pump.omega, field, absorbed, self._index(mesh, pump.omega))
