"""How much memory a solve takes, and how much there is."""

from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from rytov.green.convolution import convolution_bytes
from rytov.green.coupling import lattice_step
from rytov.grid import geometry
from rytov.linalg.krylov import solver_bytes
from rytov.linalg.trace import BLOCK
from rytov.model.problem import Problem

if TYPE_CHECKING:
    from rytov.study.case import Case

PROCESS_BYTES = 110e6  # Python with its libraries
_BLOCK_BYTES = 8e6  # wider blocks than this are no faster, since the solver splits them
_WIDEST = 32
_VECTORS_BESIDE_SOLVER = 5
_BYTES_PER_CELL = 330  # the cells, their parts and their media
_BYTES_PER_OFFSET = 350  # the tables of a kernel while they are built


@dataclass(frozen=True)
class Footprint:
    cells: float
    width: int  # right-hand sides per block
    bytes: float
    kept: float = 0.0  # the part of `bytes` that serves all frequencies

    @classmethod
    def of(cls, case: "Case", level: int) -> "Footprint":
        ladder, bodies = case.ladder, case.problem.bodies
        counts, spacing = ladder.counts(level), ladder.spacing(level)
        boxes = counts.prod(axis=1)
        if boxes.max() > 1e10:
            return cls(boxes.sum(), BLOCK, 1e3 * boxes.sum())
        volumes = np.array([geometry.volume(body) for body in bodies])
        cut = [geometry.surface_area(body) * 0.75 for body in bodies] / spacing.prod(axis=1) ** (
            2 / 3
        )
        cells = np.minimum(volumes / spacing.prod(axis=1) + cut, boxes).sum()
        unknowns = int(cells * case.size)

        def vectors(width: int) -> float:
            return solver_bytes(unknowns, width) + 8 * _VECTORS_BESIDE_SOLVER * unknowns * width

        width = _WIDEST
        while width > BLOCK and 8 * unknowns * width > _BLOCK_BYTES:
            width -= BLOCK
        total = vectors(width) + _BYTES_PER_CELL * cells * (case.size / 3) ** 2
        for box in counts.astype(int):
            total += (
                convolution_bytes(box, box, case.size, True, 1) + _BYTES_PER_OFFSET * box.prod()
            )
        kept = 110 * cells
        tables = 4 if {"force", "casimir"} & case.problem.compute else 1
        for a, b in combinations(range(len(bodies)), 2):
            extents = counts[[a, b]] * spacing[[a, b]]
            step = lattice_step(spacing[a], spacing[b], extents.sum(axis=0), case.gaps[a, b])
            first, second = np.ceil(extents / step).astype(int)
            one = convolution_bytes(first, second, case.size, False, 1)
            total += tables * (one + _BYTES_PER_OFFSET * np.prod(first + second, dtype=float))
            kept += tables * 70 * np.prod(first + second, dtype=float)
        return cls(cells, width, total, kept)


def memory_limit(problem: Problem) -> float:
    """The bytes that the solves running at one time may take together."""
    if problem.memory_budget is not None:
        return problem.memory_budget - PROCESS_BYTES
    import psutil

    return 0.8 * psutil.virtual_memory().available


def show_bytes(count: float) -> str:
    return f"{count / 1e6:.0f} MB" if count < 1e9 else f"{count / 1e9:.3g} GB"
