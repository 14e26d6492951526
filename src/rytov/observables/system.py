"""The equation (I - G chi) E = E_incident for all bodies, at one frequency on one set of grids."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rytov._typing import Array
from rytov.green.operator import Arrangement, Green
from rytov.grid.blocks import Blocks
from rytov.grid.medium import Medium, Port
from rytov.linalg.block_diagonal import BlockDiagonal
from rytov.linalg.solver import Solver, Tally
from rytov.linalg.trace import unit_phases

# The preconditioner takes this for each cell's field on itself: the middle of the static spectrum
# of G, moved off the real axis so that no passive medium makes 1 - LOCAL chi vanish.
LOCAL = -0.5 + 0.25j


@dataclass(frozen=True, eq=False)
class State:
    """Solutions, each (unknowns, R). Within a body that holds sources, `field` is not kept."""

    field: Array
    polarization: Array


class System:
    def __init__(
        self,
        green: Green,
        media: Sequence[Medium],
        tally: Tally,
        max_bytes: float | None = None,
    ) -> None:
        self.green, self.media, self.tally, self._max_bytes = green, tuple(media), tally, max_bytes
        self.rows = green.rows
        self.is_reciprocal = all(medium.is_reciprocal for medium in media)
        self._screening = [_screening(medium.chi) for medium in media]
        self._solvers: dict[int | None, Solver] = {}

    @classmethod
    def assemble(
        cls,
        arrangement: Arrangement,
        media: Sequence[Medium],
        wavenumber: complex,
        max_bytes: float | None = None,
    ) -> "System":
        """`wavenumber` is that of the ambient."""
        green = Green(arrangement, wavenumber, media[0].chi.size, LOCAL)
        return cls(green, media, Tally(), max_bytes)

    @cached_property
    def _transposed(self) -> "System":
        media = [medium.transposed() for medium in self.media]
        return System(self.green, media, self.tally, self._max_bytes)

    def transposed(self) -> "System":
        """The system whose fields give, by reciprocity, what this one's sources emit."""
        return self if self.is_reciprocal else self._transposed

    @property
    def is_direct(self) -> bool:
        """Whether solves cost next to nothing, because the matrix is factorised."""
        return self._solver(None).is_direct

    def solve(self, incident: Array, tolerance: float, watch: Sequence[int] | None = None) -> Array:
        """The field (unknowns, R), to `tolerance` in each body, or those to `watch`."""
        spans = self.rows if watch is None else [self.rows[body] for body in watch]
        self.tally.solves += incident.shape[1]
        local = self._solver(None).solve(incident, tolerance, spans)
        return self._each_body(self._screening, local, out=local)

    def polarization(self, field: Array) -> Array:
        """chi E."""
        return self._each_body([medium.chi for medium in self.media], field, np.empty_like(field))

    def alone(self, body: int, currents: Array, tolerance: float) -> Array:
        """The polarisation of a body with the sources `currents` in it, if it were alone."""
        solver = self._solver(body)
        screened = self._screening[body].apply_stacked(currents)
        local = solver.solve(self.green.own[body].apply(screened), tolerance)
        return screened + solver.weight.apply(local)

    def field_alone(self, body: int, incident: Array, tolerance: float) -> Array:
        """The field in one body under `incident`, if it were alone."""
        self.tally.solves += incident.shape[1]
        return self._screening[body].apply_stacked(self._solver(body).solve(incident, tolerance))

    def stir(self, body: int, port: Port | None, rng: np.random.Generator, count: int) -> Array:
        """Random polarisations of a body: about those that `port`, or else any field, makes."""
        chi = self.media[body].chi
        if port is None:
            currents = chi.apply_stacked(unit_phases(rng, len(chi) * chi.size, count))
        else:
            currents = port.inject(unit_phases(rng, port.unknowns, count).astype(complex))
        currents = self._screening[body].apply_stacked(currents)
        return currents / (np.abs(currents).max() or 1)

    def respond(
        self, body: int, currents: Array, tolerance: float, watch: Sequence[int] | None = None
    ) -> State:
        """What the sources `currents` (the body's unknowns, R) give rise to.

        The body is first solved alone. The coupled solve then starts from the field that reaches
        the others, so its tolerance is relative to that field, however weak.
        """
        own = self.alone(body, currents, tolerance)
        others = [other for other in range(len(self.rows)) if other != body]
        field = self.solve(self.green.radiate(body, own), tolerance, watch or others)
        polarization = self.polarization(field)
        polarization[self.rows[body]] += own
        return State(field, polarization)

    def _each_body(self, blocks: Sequence[Blocks], x: Array, out: Array) -> Array:
        for own, rows in zip(blocks, self.rows, strict=True):
            out[rows] = own.apply_stacked(x[rows])
        return out

    def _solver(self, body: int | None) -> Solver:
        """Of (I - (G - LOCAL) W) y = b, for one body alone or for all."""
        if body not in self._solvers:
            bodies = range(len(self.media)) if body is None else [body]
            weights = [self.media[b].chi @ self._screening[b] for b in bodies]
            green = self.green if body is None else self.green.own[body]
            product: Callable[[Array], Array] = green.apply
            parts = [BlockDiagonal(each.scalar, each.rows, each.matrices) for each in weights]
            weight = BlockDiagonal.joined(parts)
            unknowns = sum(len(each) for each in weights) * self.green.size
            self._solvers[body] = Solver(
                product, green.dense, weight, unknowns, self.tally, self._max_bytes
            )
        return self._solvers[body]


def _screening(chi: Blocks) -> Blocks:
    return chi.map(
        lambda scalar: 1 / (1 - LOCAL * scalar),
        lambda matrices: np.linalg.inv(np.eye(chi.size) - LOCAL * matrices),
    )


def working_type(tolerance: float) -> type:
    """The cheapest precision in which a residual of `tolerance` can be told from rounding."""
    return np.complex64 if tolerance >= 5e-5 else np.complex128
