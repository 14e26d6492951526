"""How much memory a solve takes, and how much there is.

The constants are fitted to the peak resident memory of whole processes; benchmarks/scaling.py
compares the two.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from rytov._typing import Array
from rytov.errors import InputError
from rytov.green.convolution import convolution_bytes
from rytov.green.coupling import lattice_step
from rytov.green.farfield import LARGEST_MIXED_DEGREE, harmonic_degree
from rytov.green.harmonics import harmonic_count
from rytov.grid import geometry
from rytov.linalg.krylov import solver_bytes
from rytov.linalg.trace import BLOCK
from rytov.model.problem import Problem
from rytov.observables.forces import recoil_tail
from rytov.observables.patterns import FEW_DIRECTIONS
from rytov.observables.system import working_type

if TYPE_CHECKING:
    from rytov.study.case import Case

PROCESS_BYTES = 98e6  # Python with its libraries
_BLOCK_BYTES = 8e6  # wider blocks than this are no faster, since the solver splits them
_WIDEST = 32
_KEPT_PER_CELL, _KEPT_PER_OFFSET = 110, 70  # the grid, and the static terms of a kernel
_MEDIUM_PER_CELL = 150
_MEDIUM_PER_TENSOR = 900  # a cut or anisotropic cell, for three field components
_BUILDING_PER_OFFSET = 200
_DIRECTIONS_AT_ONCE = 2048
_MOST_RANK = 400


@dataclass(frozen=True)
class Footprint:
    cells: float
    width: int  # right-hand sides per block
    bytes: float
    kept: float = 0.0  # the part of `bytes` that serves all frequencies

    @classmethod
    def of(cls, case: "Case", level: int) -> "Footprint":
        boxes = case.ladder.counts(level).prod(axis=1)
        if boxes.max() > 1e10:
            return cls(boxes.sum(), BLOCK, 1e3 * boxes.sum())
        tally = _Tally(case, level)
        total = tally.kept + tally.held + max(tally.passing)
        return cls(tally.cells.sum(), tally.width, total, tally.kept)


def note_spectrum(cases: Sequence["Case"], omega: Array) -> None:
    """Footprints made after this count the far field's tables, which grow with frequency."""
    pump = cases[0].problem.pump
    highest = max(np.max(omega, initial=0), (pump and pump.omega) or 0)
    cases[0].store.get("highest omega", lambda: highest)


def direction_count(case: "Case") -> int:
    """About how many a pattern has."""
    problem = case.problem
    if problem.directions is not None or "pattern" not in problem.compute:
        return 0 if problem.directions is None else len(problem.directions)
    lobes = _highest_wavenumber(case) * np.linalg.norm(case.ladder.extents, axis=1).max()
    return int(684 * min(np.ceil((1 + lobes) / 6), 5) ** 2)


def _highest_wavenumber(case: "Case") -> float:
    return float(case.wavenumber(case.store.get("highest omega", float)))


class _Tally:
    """
    Attributes:
        kept: bytes that all frequencies share.
        held: bytes that one job holds throughout.
        passing: bytes that each of its steps needs for a while.
    """

    def __init__(self, case: "Case", level: int) -> None:
        self._case, bodies = case, case.problem.bodies
        self._counts, self._spacing = case.ladder.counts(level), case.ladder.spacing(level)
        self._has_force = bool({"force", "casimir"} & case.problem.compute)
        boxes, cell = self._counts.prod(axis=1), self._spacing.prod(axis=1)
        self._volumes = np.array([geometry.volume(body) for body in bodies])
        areas = [geometry.surface_area(body) for body in bodies]
        self.cells = np.minimum(self._volumes / cell + 0.75 * (areas / cell ** (2 / 3)), boxes)
        self._cut = np.minimum(2 * (self.cells - self._volumes / cell), self.cells)

        unknowns = int(self.cells.sum() * case.size)
        self._column = 8.0 * unknowns
        self.width = BLOCK * int(
            np.clip(_BLOCK_BYTES // (BLOCK * self._column), 1, _WIDEST // BLOCK)
        )
        self._solving = solver_bytes(unknowns, self.width) + self._column * self.width
        if self.width > BLOCK:  # reading the powers then takes more than solving
            self._solving = max(self._solving, 6 * self._column * self.width)
        if working_type(case.tolerance) is np.complex128:
            self._solving += 4 * self._column * self.width

        self.kept, self.held, self.passing = 0.0, 0.0, [self._solving]
        self._bodies()
        self._pairs()
        self._far_field()

    def _bodies(self) -> None:
        case, tensors = self._case, self._cut.copy()
        omega = np.array(
            [np.clip(case.store.get("highest omega", float) or 1e14, *case.omega_range)]
        )
        for each in case.optics:
            if each.response(omega).ndim > 2:
                body = case.problem.bodies.index(each.body)
                tensors[body] = self.cells[body]
        self.kept += _KEPT_PER_CELL * self.cells.sum()
        self.held += _MEDIUM_PER_CELL * self.cells.sum()
        self.held += _MEDIUM_PER_TENSOR * tensors.sum() * (case.size / 3) ** 2
        for box in self._counts.astype(int):
            self.kept += _KEPT_PER_OFFSET * box.prod()
            self.held += convolution_bytes(box, box, case.size, True, 1)
            self.passing.append(_BUILDING_PER_OFFSET * box.prod())

    def _pairs(self) -> None:
        case, spacing = self._case, self._spacing
        tables = 4 if self._has_force else 1
        for a, b in combinations(range(len(spacing)), 2):
            extents = self._counts[[a, b]] * spacing[[a, b]]
            step = lattice_step(spacing[a], spacing[b], extents.sum(axis=0), case.gaps[a, b])
            first, second = np.ceil(extents / step - 1e-9).astype(int)
            offsets = np.prod(first + second - 1, dtype=float)
            self.kept += _KEPT_PER_OFFSET * offsets * tables**0.7
            self.held += tables * convolution_bytes(first, second, case.size, False, 1)
            self.passing.append(_BUILDING_PER_OFFSET * offsets)

            # The trace keeps a basis of the currents that reach across the gap.
            gap = max(case.gaps[a, b], spacing[[a, b]].max(axis=1).min())
            rank = 10 * (extents.max(axis=1).min() / gap) ** 0.75 * (0.003 / case.tolerance) ** 0.2
            basis = min(BLOCK + rank, _MOST_RANK) * 8 * case.size * self.cells[[a, b]].max()
            self.passing.append(self._solving + self._column * self.width + basis)

    def _far_field(self) -> None:
        case, problem, fields = self._case, self._case.problem, self._case.size / 3
        directions = direction_count(case)
        is_coherent = self._has_force or bool(problem.cones) or directions > FEW_DIRECTIONS
        tail = recoil_tail(case.tolerance) if is_coherent else case.tolerance
        if directions > FEW_DIRECTIONS or problem.cones:
            tail = min(tail, case.pattern_error**2)
        # A ladder uses a grid only for the waves that it can follow.
        phase = np.pi if case.ladder.is_fixed else 1.3
        wavenumber = min(_highest_wavenumber(case), phase / self._spacing.max(axis=1).min())
        extents = self._counts * self._spacing
        fill = np.minimum(self._volumes / extents.prod(axis=1), 1)
        inner = wavenumber * extents.max(axis=1) / 2
        outer = np.maximum(wavenumber * np.linalg.norm(extents, axis=1) / 2 * fill**0.85, inner)

        degrees = np.array([harmonic_degree(each, tail / 10) for each in outer])
        harmonics = np.array(list(map(harmonic_count, degrees)), float)
        waves = 48 * 2 * (degrees + 2) ** 2 * harmonics  # at each direction of a rule
        square = 16 * harmonics.sum() ** 2
        tables = waves.sum() + 2 * square
        if len(degrees) == 1 and degrees[0] > LARGEST_MIXED_DEGREE:
            tables, square, waves = square, 0, waves * self._has_force
        self.passing = [each + tables for each in self.passing]
        self.passing.append(tables + max(3 * fields * waves.max(), 5 * square))
        strong = 0.0
        if is_coherent:  # the fields of the strong channels are all kept
            size = (inner + outer) / 2
            degree = size + 0.4 + 0.55 * (-np.log10(tail)) ** (2 / 3) * size ** (1 / 3)
            strong = self._column * min((2 * degree * (degree + 2)).sum(), harmonics.sum())
            self.passing.append(tables + strong + max(strong, self._solving))
        patterns = 200 * min(directions, _DIRECTIONS_AT_ONCE) * harmonics.max()
        self.passing.append(tables + strong + patterns)


def memory_limit(problem: Problem) -> float:
    """The bytes that the solves running at one time may take together."""
    if problem.memory_budget is not None:
        return problem.memory_budget - PROCESS_BYTES
    import psutil

    return 0.8 * psutil.virtual_memory().available


def check_fits(case: "Case", level: int, memory: float, omega: float | None = None) -> None:
    """Refuses a first grid that is too large."""
    needed = case.footprint(level).bytes
    if needed > memory:
        counts = case.ladder.counts(level)
        body = int(counts.prod(axis=1).argmax())
        cause = "use a larger voxel"
        if case.problem.bodies[body].voxel is None:
            cause = f"the body is too many wavelengths wide at {omega:.4g} rad/s" if level else ""
        raise InputError(
            f"the grid of body {case.problem.bodies[body].name!r} is too large for memory: its "
            f"{' x '.join(f'{count:.6g}' for count in counts[body])} cells need about "
            f"{show_bytes(needed + PROCESS_BYTES)}, and {show_bytes(memory + PROCESS_BYTES)} can "
            f"be used; {cause or 'raise [budget] memory'}"
        )


def show_bytes(count: float) -> str:
    return f"{count / 1e6:.0f} MB" if count < 1e9 else f"{count / 1e9:.3g} GB"
