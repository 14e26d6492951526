"""What a run would do, without solving anything."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rytov._typing import Array
from rytov.linalg.solver import LARGEST_DIRECT
from rytov.model.problem import Problem
from rytov.study import validate
from rytov.study.case import Case
from rytov.study.casimir import has_equilibrium
from rytov.study.extrapolate import ENOUGH_GRIDS
from rytov.study.frequencies import first_nodes
from rytov.study.memory import (
    PROCESS_BYTES,
    check_fits,
    direction_count,
    memory_limit,
    note_spectrum,
    show_bytes,
)
from rytov.study.quadrature import Nodes
from rytov.study.runner import LocalMachine
from rytov.study.sources import check_sources
from rytov.study.store import RECENT_BYTES, Store
from rytov.threads import thread_count


@dataclass(frozen=True)
class Forecast:
    """Printing it gives the grids and the frequencies as text."""

    peak_bytes: float  # of the whole process, on the first grids
    warnings: tuple[str, ...]
    _text: str

    def __str__(self) -> str:
        return self._text


def prepare(problems: Sequence[Problem], memory: float) -> tuple[list[Case], Nodes]:
    """The cases and their first frequencies, with all bad input refused."""
    store = Store()
    cases = [Case(problem, store) for problem in problems]
    for case in cases:
        validate.check_geometry(case)
    nodes = first_nodes(cases)
    note_spectrum(cases, nodes.omega)
    for case in cases:
        if len(nodes.omega):
            validate.check_aliasing(case, nodes.omega[-1])
        check_fits(case, 0, memory)
        check_sources(case, nodes.omega)
    for case in cases if len(nodes.omega) else ():
        levels = case.first_levels(nodes.omega)
        check_fits(case, int(levels.max()), memory, nodes.omega[levels.argmax()])
    return cases, nodes


def check_problem(problem: Problem, points: int = 1) -> Forecast:
    """Of a problem by itself, or as one of the `points` of a sweep."""
    memory = memory_limit(problem)
    (case,), nodes = prepare([problem], memory)
    has_equilibrium([case], nodes)  # for its warnings
    omega, ladder = nodes.omega, case.ladder
    first = case.first_levels(omega) if len(omega) else np.zeros(1, int)
    last = min(int(first.max()) + ENOUGH_GRIDS, len(ladder)) - 1
    while last > first.max() and case.footprint(last).bytes > memory:
        last -= 1
    if ladder.is_fixed and len(omega):
        validate.check_resolution(case, omega, first)
        case.stage(0).setting(omega[0])  # every cell's material and temperature

    lines = []
    for number, body in enumerate(problem.bodies):
        levels = [0] if body.voxel else range(int(first.min()), last + 1)
        for level in levels:
            counts = " x ".join(f"{count:.0f}" for count in ladder.counts(level)[number])
            edges = dict.fromkeys(map(validate.show_length, ladder.spacing(level)[number]))
            lines.append(f"grid of {body.name!r}: {counts} cells of {' x '.join(edges)}")
    if not ladder.is_fixed:
        lines.append(f"finer grids follow until the accuracy of {problem.accuracy:g} is met")
    if len(omega):
        count = f"{len(omega)} at first" if nodes.segments else f"{len(omega)}"
        lines.append(f"frequencies: {count}, from {omega[0]:.4g} to {omega[-1]:.4g} rad/s")
    peak = _peak_bytes(case, omega, range(int(first.min()), last + 1), memory, points)
    lines.append(
        f"peak memory: about {show_bytes(peak)}" + " on these grids" * (not ladder.is_fixed)
    )
    return Forecast(peak, tuple(dict.fromkeys(case.warnings)), "\n".join(lines))


def _peak_bytes(case: Case, omega: Array, levels: range, memory: float, points: int) -> float:
    """Of the whole process."""
    machine, peak, kept = LocalMachine(thread_count(), memory), 0.0, 0.0
    jobs = len(omega) * points
    products = _products_near_resonance(case, omega)
    for footprint in map(case.footprint, levels):
        own, unknowns = footprint.bytes - footprint.kept, footprint.cells * case.size
        if unknowns <= min(LARGEST_DIRECT, 20 * products**0.5):  # the solver then turns to LU
            own += 36 * unknowns**2
        kept += footprint.kept
        lanes = machine.lanes(jobs, footprint.bytes)
        others = min((points - 1) * kept, max(RECENT_BYTES, (lanes - 1) * footprint.kept))
        peak = max(peak, kept + others + own * lanes)
    bodies, spectra = len(case.problem.bodies), 0.0
    if "maps" in case.problem.compute:
        spectra = 12 * bodies * footprint.cells + 24 * case.ladder.counts(levels[-1]).prod(1).sum()
    spectra += 600 * bodies * direction_count(case)
    return PROCESS_BYTES + max(peak + jobs * spectra / 3, kept + jobs * spectra)


def _products_near_resonance(case: Case, omega: Array) -> float:
    """Roughly, in one job. A negative permittivity takes more, the less loss it has."""
    hardness = 0.0
    for each in case.optics if len(omega) else ():
        chi = each.principal_values(omega, case.problem.ambient_epsilon)[0]
        chi = chi[chi.real < -1]
        quality = abs(chi) / np.maximum(abs(chi.imag), 0.01 * abs(chi))
        hardness = np.max(quality * abs(chi) ** 0.5, initial=hardness)
    return 150 * hardness * len(case.problem.bodies) ** 2
