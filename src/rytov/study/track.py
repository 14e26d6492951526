"""All that is known about one case: its samples by frequency and level, and what they imply.

A frequency with three grids of its own is extrapolated. One with fewer borrows the correction from
such neighbours, since the grid's error changes along the spectrum no faster than the spectrum does.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from rytov._typing import Array
from rytov.observables.setting import Sample
from rytov.study.case import Case
from rytov.study.extrapolate import ENOUGH_GRIDS, Estimate, extrapolate
from rytov.study.quadrature import Nodes

_LONGEST_SPAN = 12.0  # of the stretched variable, between two lenders
_NEVER_NEGATIVE = {"transmission", "emission", "absorption", "cone"}
_SKIN_PHASE = 1.5  # |n| k h, past which the field inside a material is not followed


@dataclass(frozen=True)
class Loan:
    lenders: tuple[int, int]
    is_own_fault: bool  # whether the interpolation errs more than the lenders do
    worse: int  # the lender with the larger error


class Track:
    """
    Attributes:
        samples: by frequency and level, (3, channels, quantities): value, noise and scale.
        finest: by frequency, the whole sample of the finest level.
    """

    def __init__(self, case: Case, gated: Collection[str]) -> None:
        """`gated` names the readings that must meet the accuracy."""
        self.case, self._gated = case, gated
        self.samples: dict[float, dict[int, Array]] = {}
        self.finest: dict[float, Sample] = {}
        self.loans: dict[int, Loan] = {}
        self._columns: dict[str, tuple[slice, tuple[int, ...]]] = {}
        self._indices: dict[float, Array] = {}

    def add(self, omega: float, level: int, sample: Sample) -> None:
        end, flat = 0, []
        for name, reading in sample.readings.items():
            shape = reading.value.shape
            flat.append(np.reshape(reading, (3, shape[0], -1)))
            self._columns[name] = slice(end, end := end + flat[-1].shape[-1]), shape[1:]
        levels = self.samples.setdefault(omega, {})
        levels[level] = np.concatenate(flat, axis=-1)
        if level == max(levels):
            self.finest[omega] = sample
        self.case.warnings += sample.warnings

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def pick(self, name: str, packed: Array) -> Array:
        """One reading, in its own shape, from (..., quantities)."""
        columns, shape = self._columns[name]
        return packed[..., columns].reshape(*packed.shape[:-1], *shape)

    @property
    def gated(self) -> Array:
        spans = [span for name, (span, _) in self._columns.items() if name in self._gated]
        return np.concatenate([np.arange(span.start, span.stop) for span in spans])

    def top(self, omega: float) -> int:
        return max(self.samples[omega])

    def is_lender(self, omega: float) -> bool:
        return len(self.samples[omega]) >= ENOUGH_GRIDS

    def skin_phases(self, omega: Array) -> Array:
        """|n| k h (frequencies, bodies) on the finest grids, over the most that they can follow."""
        if new := [each for each in omega if each not in self._indices]:
            self._indices.update(zip(new, self.case.indices(np.array(new)), strict=True))
        edges = [self.case.ladder.spacing(self.top(each)).max(axis=1) for each in omega]
        indices = np.array([self._indices[each] for each in omega])
        return indices * edges * self.case.wavenumber(omega)[:, None] / _SKIN_PHASE

    def estimate(self, nodes: Nodes) -> Estimate:
        """(frequencies, channels, quantities)."""
        self.loans = {}
        if self.case.ladder.is_fixed:
            value, noise, scale = np.stack([self.samples[each][0] for each in nodes.omega], axis=1)
            return Estimate(value, 0 * value, 0 * value, noise, scale)
        phases = self.skin_phases(nodes.omega).max(axis=1)
        own = [self._own(each, phase) for each, phase in zip(nodes.omega, phases, strict=True)]
        lenders = np.flatnonzero([self.is_lender(each) for each in nodes.omega])
        found = [self._borrow(nodes, node, own, lenders) or own[node] for node in range(len(own))]
        estimate = Estimate(*np.stack(found, axis=1))
        for name in self._columns.keys() & _NEVER_NEGATIVE:  # grids far from converged overshoot
            value = estimate.value[..., self._columns[name][0]]
            np.maximum(value, 0, out=value)
        return estimate

    def relative_error(self, estimate: Estimate) -> Array:
        """The worst over the gated quantities, for each entry of the leading axes."""
        gated = self.gated
        relative = estimate.error[..., gated] / np.maximum(estimate.scale[..., gated], 1e-300)
        return relative.max(axis=(-2, -1))

    def _extrapolate(self, omega: float, levels: list[int]) -> Estimate:
        divisions = [self.case.ladder.divisions[level] for level in levels]
        return extrapolate(divisions, [self.samples[omega][level] for level in levels])

    def _own(self, omega: float, skin_phase: float) -> Estimate:
        levels, ladder = sorted(self.samples[omega]), self.case.ladder
        found = self._extrapolate(omega, levels)
        # Grids that all miss a skin or a gap can agree with each other and still be wrong.
        doubt = np.full(found.value.shape[-1], 0.2 * np.clip(skin_phase - 1, 0, 5))
        if "transmission" in self:
            edges = ladder.spacing(levels[-1]).max(axis=1)
            gaps = self.case.gaps + np.diag(np.full(len(edges), np.inf))
            cells_per_gap = (gaps / np.maximum.outer(edges, edges)).min(axis=0)
            self.pick("transmission", doubt)[:-1] += 0.3 * np.clip(1 - cells_per_gap, 0, 1)
        return found._replace(noise=found.noise + doubt * found.scale)

    def _borrow(
        self, nodes: Nodes, node: int, own: list[Estimate], lenders: Array
    ) -> Estimate | None:
        shared = sorted(self.samples[nodes.omega[node]])[-2:]

        def can_lend(other: int) -> bool:
            levels = self.samples[nodes.omega[other]]
            return shared[0] in levels and max(levels) > shared[-1]

        before = next(filter(can_lend, lenders[lenders < node][::-1]), None)
        after = next(filter(can_lend, lenders[lenders > node]), None)
        if before is None or after is None:
            return None
        start, here, end = nodes.position[[before, node, after]]
        if not end - start <= _LONGEST_SPAN:
            return None
        share = (here - start) / (end - start or 1)
        value = own[node].value
        finest, noise, scale = self.samples[nodes.omega[node]][shared[-1]]
        shifts, scales, lent = [], [], []
        for other in (before, after):
            coarse = self._extrapolate(nodes.omega[other], shared).value
            scales.append(np.maximum(self.samples[nodes.omega[other]][shared[-1]][2], 1e-300))
            shifts.append((own[other].value - coarse) / scales[-1])
            lent.append(np.array(own[other][1:]) / scales[-1])
        correction, drift, lent_noise, ratio = ((1 - share) * lent[0] + share * lent[1]) * scale
        # A spectrum that its neighbours do not predict has a feature, where the grid may err more.
        expected = (1 - share) * np.log(scales[0]) + share * np.log(scales[1])
        surprise = np.minimum(np.abs(np.log(np.maximum(scale, 1e-300)) - expected), 3)
        bulge = 4 * share * (1 - share)
        wander = min(0.04 * bulge * (end - start) ** 2, 1)
        doubt = np.abs(shifts).max(axis=0) * (0.4 * surprise + wander)
        doubt += 0.25 * bulge * np.abs(shifts[0] - shifts[1])
        doubt = doubt * scale + 0.2 * wander * np.abs(value - finest)
        best = value + ((1 - share) * shifts[0] + share * shifts[1]) * scale
        inherited = Estimate(best, correction, drift, lent_noise, ratio)
        found = inherited._replace(noise=np.hypot(lent_noise, noise) + doubt)
        error = self.relative_error(found)
        if error >= self.relative_error(own[node]):
            return None
        worse = max((before, after), key=lambda other: self.relative_error(own[other]))
        is_own_fault = bool(self.relative_error(inherited) < 0.5 * error)
        self.loans[node] = Loan((before, after), is_own_fault, worse)
        return found
