"""Runs the jobs that say where in the bodies on cells their radiation is taken up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rytov._typing import Array
from rytov.case.case import Case, GridLevel
from rytov.conduction.fields import Temperatures
from rytov.conduction.functions import part_laplacian, smooth_functions
from rytov.conduction.radiation import Distribution, Inner, Radiation
from rytov.errors import ConvergenceError
from rytov.execution.jobs import Job, PendingJob
from rytov.execution.runner import Runner
from rytov.execution.sample import Sample
from rytov.grid.susceptibility import part_temperatures
from rytov.model.planck import mode_energy, mode_heat_capacity
from rytov.response.equation import Equation
from rytov.sources.emitters.excitation import excitation_job
from rytov.sources.fluctuating.currents import Currents
from rytov.sources.fluctuating.exchange import HALVES, PartFlows, Probing, solve_inner
from rytov.sources.fluctuating.solution import solve_fluctuations
from rytov.study.conduction.flows import at_temperatures
from rytov.study.conduction.rough import Rough
from rytov.study.plan import Plan

TOLERANCE_SHARE = 0.6  # of the accuracy, in each job. Its noise averages out over the band
LEFT_OUT_SHARE = 0.5  # of the accuracy: the weight of the frequencies that borrow their shares
WEAKER = 0.8
_LOOSEST = 0.01
_FEW, _MOST_RATIO = 6, 10.0
_COST_EXPONENT, _TIME_SHARE = 1.15, 0.3
_FAINTEST = 1e-3  # of the strongest region, so that the Laplacian joins all
_CELL_RANGE = 0.3  # of a cell's edge: where the lattice cuts off the near field


@dataclass(frozen=True, eq=False)
class InnerVariants:
    """The same radiation with the inner exchange as measured, and with less of the measurement."""

    best: Radiation
    fewer_functions: Radiation
    fewer_probes: Radiation
    weaker: Radiation  # with `WEAKER` times the exchange within each body
    noise: float  # the relative error that its sampling is expected to have
    cell_share: float  # of it that passes between neighbouring cells, in bodies that are refined


class Distributor:
    """For one case, all on cells."""

    def __init__(self, plan: Plan, rough: Rough, solved: Array, runner: Runner) -> None:
        """`solved` marks the bodies that conduct."""
        radiation, meshed, kelvin = (
            rough.state.balance.radiation,
            rough.meshed,
            rough.sensitivity.highest,
        )
        self._plan, self._runner, self._radiation, self._meshed = plan, runner, radiation, meshed
        self.case, self._solved = (case := plan.cases[0]), solved
        omega = radiation.omega
        self._capacities = radiation.weights[:, None] * mode_heat_capacity(omega[:, None], kelvin)
        self._losses = {body: _squared_losses(case, body, omega) for body in meshed}
        self._shares = self._spectral_shares(kelvin)
        self._seconds_per_cell = 0.0
        self.use_all_frequencies()

    def use_all_frequencies(self) -> None:
        """Those that carry all but a little of each body's flows."""
        order = np.argsort(self._shares.max(axis=0), kind="stable")
        left_out = np.cumsum(self._shares[:, order], axis=1).max(axis=0)
        is_kept = left_out > LEFT_OUT_SHARE * self.case.problem.accuracy
        is_kept[-1] = True
        self._use(np.sort(order[is_kept]))

    def use_few_frequencies(self) -> bool:
        """Each stands for an equal share of the flows. Says whether that spares much."""
        cumulative = np.cumsum(self._shares.sum(axis=0))
        quantiles = (np.arange(_FEW) + 0.5) / _FEW * cumulative[-1]
        few = np.unique(np.searchsorted(cumulative, quantiles))
        if spares := 2 * len(few) <= len(self._nodes):
            self._use(few)
        return spares

    def _use(self, nodes: Array) -> None:
        omega, self._nodes = self._radiation.omega, nodes
        self._nearest = np.abs(np.arange(len(omega))[:, None] - nodes).argmin(axis=1)
        self.first_level = int(self.case.first_levels(omega[nodes]).max())

    def _spectral_shares(self, kelvin: Array) -> Array:
        """(several, frequencies): of each body's flows, conductance and inner exchange."""
        radiation, spectra = self._radiation, []
        theta = mode_energy(
            radiation.omega[:, None], np.append(kelvin, radiation.sink_temperatures)
        )
        for body in self._meshed:
            tau, capacity = radiation.transmission[:, body], self._capacities[:, body]
            flows = (tau * np.abs(theta - theta[:, [body]])).sum(axis=1) * radiation.weights
            spectra += [
                flows,
                tau.sum(axis=1) * capacity,
                self._losses[body].max(axis=1) * capacity,
            ]
        return np.abs(spectra) / np.maximum(np.abs(spectra).sum(axis=1, keepdims=True), 1e-300)

    def obstacle(self, level: int, effort: float = 1.0) -> str:
        """What forbids the jobs of a level, at `effort` times the last ones' cost for each cell."""
        case, runner = self.case, self._runner
        if level >= len(case.ladder):
            return "there is no finer grid"
        if self._plan.job_bytes(case, level) > runner.memory:
            return "the next grid needs more memory; raise [budget] memory"
        cost = effort * self._seconds_per_cell * case.size(level).cells.sum() ** _COST_EXPONENT
        left = min(runner.budget.seconds - runner.seconds, runner.budget.seconds_to_deadline)
        if cost > _TIME_SHARE * left:
            return f"the next step would take about {cost:.2g} s; raise [budget] time"
        return ""

    def distribute(
        self, number: int, temperatures: Temperatures, functions: int, probes: int
    ) -> tuple[Radiation, InnerVariants]:
        """On one level: with no inner exchange, and with it."""
        level = self.case.at_level(number)
        probing, laplacians = self._probing(level, temperatures, functions, probes)
        bodies = range(len(self.case.problem.bodies))
        sources = tuple(Currents(body, traced=self._meshed != [body]) for body in bodies)
        arguments = sources, (PartFlows(probing),), False
        samples = self._run(level, lambda equation: Job(solve_fluctuations, (equation, *arguments)))
        pumped = None
        if self.case.problem.pump:
            (pumped,) = self._samples(level, [partial(excitation_job, level)], "pump")
        partners, found = range(self._radiation.transmission.shape[2]), {}
        for body in self._meshed:
            cells = level.grids.cells[body]
            fill = cells.part_fill
            flows = [[each.maps.get(("flow", p, body), fill) for p in partners] for each in samples]
            pump = pumped.maps["absorbed", 0, body] * fill if pumped else fill
            shares = _shares(np.array(flows), fill)[self._nearest]
            found[body] = Distribution(cells, shares, _shares(pump, fill))
        plain = self._radiation.distributed(found)
        return plain, self._variants(plain, probing, laplacians, samples)

    def probe(
        self, plain: Radiation, number: int, temperatures: Temperatures, functions: int, probes: int
    ) -> InnerVariants:
        """The inner exchange anew, on the level of `plain`."""
        level = self.case.at_level(number)
        probing, laplacians = self._probing(level, temperatures, functions, probes)
        samples = self._run(level, lambda equation: Job(solve_inner, (equation, probing)))
        return self._variants(plain, probing, laplacians, samples)

    def _probing(
        self, level: GridLevel, temperatures: Temperatures, count: int, probes: int
    ) -> tuple[Probing, list[Any]]:
        bodies, functions, laplacians = (
            at_temperatures(self.case.problem, temperatures).bodies,
            [],
            [],
        )
        for body in self._meshed:
            cells = level.grids.cells[body]
            strengths = np.sqrt(np.abs(self._capacities[:, body]) @ self._losses[body])
            strengths = np.maximum(strengths / (strengths.max() or 1), _FAINTEST)
            laplacians.append(part_laplacian(cells, strengths[cells.part_region]))
            profile = part_temperatures(bodies[body], cells)
            profile *= np.ptp(profile) > 1e-9 * profile.max()
            functions.append(smooth_functions(cells, laplacians[-1], profile, count))
        return Probing(tuple(self._meshed), tuple(functions), probes), laplacians

    def _run(self, level: GridLevel, job: Callable[[Equation], Job]) -> list[Sample]:
        problem, before = self.case.problem, self._runner.seconds
        tolerance = min(TOLERANCE_SHARE * problem.accuracy, _LOOSEST)

        def prepare(node: int) -> Job:
            equation = level.equation(float(self._radiation.omega[node]))
            return job(replace(equation, tolerance=tolerance, seed=problem.seed + 1 + node))

        samples = self._samples(level, [partial(prepare, int(n)) for n in self._nodes], "heat")
        cells = self.case.size(level.number).cells.sum()
        self._seconds_per_cell = (self._runner.seconds - before) / cells**_COST_EXPONENT
        return samples

    def _samples(
        self, level: GridLevel, jobs: Sequence[Callable[[], Job]], of: str
    ) -> list[Sample]:
        case, number = self.case, level.number
        size = self._plan.job_bytes(case, number), case.size(number).cells.sum()
        label = f"{of} in each cell, {int(case.ladder.counts(number).max())} cells across"
        samples = self._runner.run([PendingJob(each, *size) for each in jobs], label)
        if failure := next((each.failure for each in samples if each.failure), ""):
            raise ConvergenceError(f"for the {of} in each cell, {failure}")
        return samples

    def _variants(
        self, plain: Radiation, probing: Probing, laplacians: list[Any], samples: list[Sample]
    ) -> InnerVariants:
        def gathered(key: tuple[str, int, int], halves: slice) -> Array:
            """A frequency with no job has that of the nearest, in the ratio of their losses."""
            found = np.array([each.maps[key][halves].mean(axis=0) for each in samples])
            loss = self._losses[key[2]].max(axis=1) + 1e-300
            ratio = np.minimum(loss / loss[self._nodes[self._nearest]], _MOST_RATIO)
            return ratio[:, None, None] * found[self._nearest]

        def inners(halves: slice) -> dict[int, Inner]:
            own = zip(probing.bodies, probing.functions, laplacians, strict=True)
            probed = {body: (each, laplacian) for body, each, laplacian in own if each.size}
            return {
                body: Inner(
                    *each,
                    gathered(("own", 0, body), halves),
                    {
                        other: gathered(("moments", other, body), halves)
                        + gathered(("moments", body, other), halves).mT
                        for other in probed.keys() - {body}
                    },
                )
                for body, each in probed.items()
            }

        def with_inner(found: dict[int, Inner]) -> Radiation:
            own = plain.distributions.items()
            return plain.distributed({b: replace(each, inner=found.get(b)) for b, each in own})

        best, cell_share = inners(slice(None)), 0.0
        counts = {body: (each.functions.shape[1] + 1) // 2 for body, each in best.items()}
        fewer = {body: each.first(counts, counts[body]) for body, each in best.items()}
        for body, each in best.items():
            if self._solved[body] and not self.case.problem.bodies[body].voxel:
                capacity, edge = self._capacities[:, body], plain.distributions[body].cells.spacing
                near = (capacity @ self._losses[body]).max() / (np.pi * _CELL_RANGE * edge.min())
                cell_share = max(cell_share, min(near / max(capacity @ each.local, 1e-300), 1))
        # Each amplitude of each probe is an independent sample, with a spread of about its mean.
        shares = self._shares.mean(axis=0)
        independent = shares.sum() ** 2 / max(
            np.square(np.bincount(self._nearest, shares)).sum(), 1e-300
        )
        amplitudes = 3 * min(map(len, probing.functions)) * HALVES * probing.probes
        noise = 2 / np.sqrt(amplitudes * max(independent, 1))
        half = with_inner(inners(slice(1)))
        weaker = with_inner({b: replace(each, own=WEAKER * each.own) for b, each in best.items()})
        return InnerVariants(with_inner(best), with_inner(fewer), half, weaker, noise, cell_share)


def _squared_losses(case: Case, body: int, omega: Array) -> Array:
    """(Im eps / |eps|)^2 (frequencies, regions), as the near field within a material goes."""
    regions = case.problem.bodies[body].regions
    found = np.zeros((len(omega), len(regions)))
    for each in case.body_optics[body]:
        epsilon = 1 + each.principal_values(omega, case.background.epsilon)[0]
        tangent = epsilon.imag / np.maximum(np.abs(epsilon), 1e-300)
        found[:, regions.index(each.region)] = np.square(tangent).mean(axis=1)
    return found


def _shares(flows: Array, fill: Array) -> Array:
    """Along the last axis. Where nothing flows, they are even."""
    flows = np.where(flows.sum(axis=-1, keepdims=True) > 0, flows, fill)
    return flows / flows.sum(axis=-1, keepdims=True)
