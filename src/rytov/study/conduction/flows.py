"""The transmissions between whole bodies, from an ordinary run at assumed temperatures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rytov._typing import Array
from rytov.case.case import Case
from rytov.conduction.fields import Temperatures
from rytov.conduction.radiation import Radiation
from rytov.errors import ConvergenceError
from rytov.execution.runner import Runner
from rytov.model.planck import mode_energy, mode_heat_capacity
from rytov.model.problem import Problem
from rytov.observables.interface import Observable
from rytov.observables.scattering import ABSORBED
from rytov.refinement.quadrature import FrequencyRule
from rytov.results.outputs import Outputs
from rytov.sources.fluctuating.spectra import ThermalSpectra
from rytov.study.plan import Plan
from rytov.study.pump import study_pump
from rytov.study.thermal import study_fluctuations

_TIME_SHARE = 0.3  # of what is left


def at_temperatures(problem: Problem, temperatures: Temperatures) -> Problem:
    """With these as given. Copies that agree go on sharing their regions."""
    shared: dict[tuple, tuple] = {}
    bodies = []
    for body, fields in zip(problem.bodies, temperatures, strict=True):
        key = body.regions, *(each if each.constant is None else each.constant for each in fields)
        if key not in shared:
            shared[key] = tuple(
                replace(region, temperature=field, conductivity=None, heating=None)
                for region, field in zip(body.regions, fields, strict=True)
            )
        bodies.append(replace(body, regions=shared[key]))
    return replace(problem, bodies=tuple(bodies))


def for_flows(problem: Problem, accuracy: float) -> Problem:
    """With nothing else to compute. Points of a spectrum give way to the thermal band."""
    compute = frozenset(["scattering"] if problem.pump else [])
    others = {"omega": None, "directions": None, "cones": (), "points": None}
    return replace(problem, accuracy=accuracy, compute=compute, **others)  # type: ignore[arg-type]


def sink_temperatures(case: Case) -> Array:
    problem = case.problem
    of_layers = {layer.name: layer.temperature for layer in problem.layers}
    near = [of_layers[name] for name in case.background.sinks[:-1]]
    return np.array([*near, problem.ambient_temperature], float)


@dataclass(frozen=True, eq=False)
class Flows:
    """Of one case."""

    spectra: ThermalSpectra
    radiation: Radiation
    counted: Array  # (bodies, partners)
    pump_errors: Array  # (bodies,) in W
    shortfall: str

    def relative_errors(self, kelvin: Array) -> Array:
        """(bodies, partners), for bodies at these temperatures."""
        spectra, count = self.spectra, len(kelvin)
        omega, unit = spectra.nodes.omega, spectra.weights.unit
        partners = np.append(kelvin, self.radiation.sink_temperatures)

        def relative(temperatures: Array) -> Array:
            sources = np.append(temperatures, partners[count:-1])
            warm = np.maximum(sources, 1e-3 * partners.max())[:, None]
            found = [
                spectra.density(
                    "transmission", unit * function(omega, warm)[..., None], False
                ).total
                for function in (mode_energy, mode_heat_capacity)
            ]
            return np.nan_to_num(np.max([e / np.maximum(v, 1e-300) for v, e in found], axis=0))[
                :count
            ]

        errors = relative(kelvin)
        own = errors[:, :count]
        errors[:, :count] = np.where(kelvin[:, None] >= kelvin, own, own.T)
        for sink in count + np.flatnonzero(partners[count:] > kelvin.min()):
            errors[:, sink] = relative(np.maximum(kelvin, partners[sink]))[:, sink]
        return errors


class _Spectra(Observable):
    """Keeps those of each case."""

    def __init__(self, cases: Sequence[Case], nodes: FrequencyRule) -> None:
        super().__init__(cases, nodes)
        self.found: list[ThermalSpectra] = []

    def write_thermal(self, out: Outputs, spectra: ThermalSpectra) -> None:
        self.found.append(spectra)


def find_flows(plan: Plan, runner: Runner, wanted: Sequence[Array]) -> list[Flows]:
    """`wanted` (bodies, partners) says for each case which flows count."""
    outputs, kept = [Outputs() for _ in plan.cases], _Spectra(plan.cases, plan.nodes)
    seconds = _TIME_SHARE * (runner.budget.seconds - runner.seconds)
    observables = [*plan.observables, kept]
    shortfall = study_fluctuations(
        plan, observables, plan.nodes, runner, outputs, seconds
    ).shortfall
    if pump := plan.cases[0].problem.pump:
        at_pump = FrequencyRule((), np.array([pump.omega]))
        shortfall = study_pump(plan, at_pump, runner, outputs, None).shortfall or shortfall
    found = []
    for out, spectra, counts in zip(outputs, kept.found, wanted, strict=True):
        case, nodes, count = spectra.case, spectra.nodes, len(counts)
        tau = np.where(counts, spectra.spectrum("transmission", spectra.weights.unit[:count])[0], 0)
        tau[:, :, :count] = (tau[:, :, :count] + tau[:, :, :count].mT) / 2
        pumped = np.zeros((2, count))
        if pump:
            pumped[:] = [out.variables[ABSORBED.name + end].values for end in ("", "_error")]
        if np.isnan(tau).any() or np.isnan(pumped).any():
            raise ConvergenceError(f"the temperatures cannot be solved for, as {shortfall}")
        band = nodes.omega, nodes.weights / (2 * np.pi)
        radiation = Radiation(*band, tau, sink_temperatures(case), pumped[0])
        found.append(Flows(spectra, radiation, counts, pumped[1], shortfall))
    return found
