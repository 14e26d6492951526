"""What is measured of a lattice at one frequency, on one grid after another.

A measure is a generator. It yields the jobs that it needs next and is sent their samples, so the
jobs of all frequencies and Bloch vectors run side by side.
"""

from collections.abc import Callable, Generator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from rytov._typing import Array
from rytov.execution.jobs import Job, PendingJob
from rytov.execution.sample import Sample
from rytov.observables.patterns.directions import transverse_axes
from rytov.periodic import beams
from rytov.study.lattice.terms import Prepared, Sources, job_bytes, pump_beam

Found = TypeVar("Found")
Steps = Generator[list[PendingJob], list[Sample], Found]
Allowed = Callable[[Array], Array]  # from a first value, the error that the result may have

_NODES_IN_JOB, _MOST_IN_JOB = 80_000, 24  # over all Bloch vectors of a job; and of those


class Measure:
    """
    Attributes:
        shared_error: what all the grids so far have in common, and extrapolation must not see.
    """

    def __init__(self, sources: Sources, omega: float) -> None:
        self.sources, self.case, self.omega = sources, sources.case, omega
        self.shared_error: Array | float = 0.0

    def on(self, level: int, allowed: Allowed) -> Steps[Array]:
        """Values and errors (2, terms, ...)."""
        raise NotImplementedError

    def _prepare(self, level: int) -> Steps[Callable[[], Prepared]]:
        excitation = yield from self.sources.excitation(self.omega, level)
        return self.sources.lazily(self.omega, level, excitation)

    def _batched(
        self, level: int, job: Callable[[Any], Job], items: Sequence[Any] | Array
    ) -> Steps[Array]:
        grid = self.case.grid(self.omega, level)
        nodes = int(np.prod(grid.shape))
        step = int(np.clip(_NODES_IN_JOB // nodes, 1, min(_MOST_IN_JOB, (len(items) + 3) // 4)))
        batches = [items[start : start + step] for start in range(0, len(items), step)]
        samples = yield [
            PendingJob(partial(job, b), job_bytes(grid), nodes * len(b)) for b in batches
        ]
        return np.concatenate([np.array(each.readings[""][:2]) for each in samples], axis=1)

    def _emission(
        self, level: int, prepared: Callable[[], Prepared], directions: Array
    ) -> Steps[Array]:
        """(2, directions, terms, 4), for `directions` in the scene."""
        turn = self.case.array.turn
        axes = transverse_axes(directions) @ turn.T
        waves = tuple(map(beams.Beam, -directions @ turn.T, axes))

        def job(some: tuple[beams.Beam, ...]) -> Job:
            return Job(beams.emissivities, (*prepared()[:2], some))

        found = yield from self._batched(level, job, waves)
        return found * prepared().units[:, None]


class PumpShares(Measure):
    """As `beams.pump_shares`."""

    def __init__(self, sources: Sources, omega: float, orders: Array) -> None:
        super().__init__(sources, omega)
        self._orders = orders @ self.case.array.turn[:2, :2].T

    def on(self, level: int, allowed: Allowed) -> Steps[Array]:
        case, omega = self.case, self.omega

        def job() -> Job:
            cell = case.cell(case.mesh(omega, level), omega)
            return Job(beams.pump_shares, (cell, self.sources.plain, pump_beam(case), self._orders))

        grid = case.grid(omega, level)
        (sample,) = yield [PendingJob(job, job_bytes(grid), float(np.prod(grid.shape)))]
        return np.array(sample.readings[""][:2])


class Pattern(Measure):
    """(terms, directions, 4)."""

    def __init__(self, sources: Sources, omega: float, directions: Array) -> None:
        super().__init__(sources, omega)
        self._directions = directions

    def on(self, level: int, allowed: Allowed) -> Steps[Array]:
        prepared = yield from self._prepare(level)
        return (yield from self._emission(level, prepared, self._directions)).swapaxes(1, 2)
