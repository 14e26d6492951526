"""Frequencies, and the integral over them.

A band is mapped onto a variable s, the stretched frequency, in which every feature that the
materials foretell has a half width of about one. The integral is that of a cubic spline in s.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from rytov._typing import Array
from rytov.linalg.gauss import gauss_legendre
from rytov.model.emitters import LineShape

FIRST_STEP = 1.4  # in s
_FEWEST_NODES = 9
LONGEST_STRETCH = 400 * FIRST_STEP
_PERIOD = 80  # nodes: a cardinal spline has died away within half as many
_SMOOTHING = 0.7
_DENSER = 1.75  # nodes of a graded segment, whose errors extrapolation magnifies
_NEARBY = 0.02  # of its frequency: a line this far outside a band still has a flank within
_STEP, _NEAREST = 0.2, 3  # in s, and the modes on either side, when a stretch is graded
_SPLINE_SAFETY = 1.5  # on the difference from a quintic spline, which has an error of its own


@dataclass(frozen=True)
class SharpLine:
    """All photons at one frequency."""

    omega: float


class Stretch:
    """A smooth map from s in [0, length] onto a band."""

    def __init__(self, omega: Array, position: Array, longest: float = LONGEST_STRETCH) -> None:
        """Follows `position`, which rises from zero along `omega`."""
        from scipy.interpolate import CubicSpline

        self.band = float(omega[0]), float(omega[-1])
        self.length = float(np.clip(position[-1], 4, longest))
        s = np.linspace(0, self.length, int(20 * self.length) + 1)
        logarithm = np.interp(s, position * self.length / position[-1], np.log(omega / omega[0]))
        # Kinks in the map would become kinks in the integrand.
        taps = np.exp(-0.5 * (np.arange(-70, 71) * s[1] / _SMOOTHING) ** 2)
        padded = np.pad(logarithm, 70, "reflect", reflect_type="odd")
        self._logarithm = CubicSpline(s, np.convolve(padded, taps / taps.sum(), "valid"))

    def omega(self, s: Array) -> Array:
        inner = self.band[0] * np.exp(self._logarithm(s))
        return np.select([s <= 0, s >= self.length], self.band, inner)

    def slope(self, s: Array) -> Array:
        return self.omega(s) * self._logarithm(s, 1)

    def position(self, omega: Array) -> Array:
        s = self._logarithm.x
        return np.interp(omega, self.omega(s), s)


def graded(omega: Array, position: Array, middle: Array, width: Array) -> tuple[Array, Array]:
    """With a position that also grows by one over the distance to the nearest complex mode."""
    order = np.argsort(middle)
    middle, width = middle[order], width[order]
    bounds = np.concatenate([omega[:1], middle, omega[-1:]])
    points = [omega]
    for number, (own, half) in enumerate(zip(middle, width, strict=True)):
        low, high = np.arcsinh((bounds[[number, number + 2]] - own) / half)
        points.append(own + half * np.sinh(np.arange(low, high, _STEP)[1:]))
    finer = np.unique(np.concatenate(points))
    finer = finer[np.append(np.diff(finer) > 1e-14 * finer[1:], True)]
    between = (finer[1:] + finer[:-1]) / 2
    near = np.searchsorted(middle, between) + np.arange(-_NEAREST, _NEAREST)[:, None]
    near = np.clip(near, 0, len(middle) - 1)
    distance = np.hypot(between - middle[near], width[near]).min(axis=0)
    steps = np.hypot(np.diff(np.interp(finer, omega, position)), np.diff(finer) / distance)
    return finer, np.append(0, np.cumsum(steps))


class Segment:
    """The nodes of one unbroken band."""

    def __init__(self, stretch: Stretch, s: Array | None = None) -> None:
        if s is None:
            count = max(_FEWEST_NODES, int(np.ceil(stretch.length / FIRST_STEP)) + 1)
            s = np.linspace(0, stretch.length, count)
        self.stretch, self.s, self.omega = stretch, s, stretch.omega(s)
        cubic, quintic = self._shares(3), self._shares(5)
        self.weights = cubic.sum(axis=0) * stretch.slope(s)
        defects = _SPLINE_SAFETY * (quintic - cubic)  # sparse (intervals, nodes)
        self.defects = defects * stretch.slope(s)
        self.bare_defects = defects * (np.diff(self.omega) / np.diff(s))[:, None]

    def _cardinal(self, degree: int, s: Array, weights: Array) -> Any:
        """Sparse (rows, nodes): each node's spline, summed over the points `s` (rows, several).

        Nodes that lie `_PERIOD` apart share one solve, which keeps the work linear in their number.
        """
        from scipy.interpolate import make_interp_spline

        count, period = len(self.s), min(len(self.s), _PERIOD)
        combs = np.eye(period)[np.arange(count) % period]
        values = np.einsum("ij,ijk->ik", weights, make_interp_spline(self.s, combs, degree)(s))
        first = np.clip(np.searchsorted(self.s, s[:, :1]) - period // 2, 0, count - period)
        nodes = first + (np.arange(period) - first) % period
        starts = period * np.arange(len(s) + 1)
        return sparse.csr_array((values.ravel(), nodes.ravel(), starts), (len(s), count))

    def _shares(self, degree: int) -> Any:
        nodes, weights = gauss_legendre(3)
        half = np.diff(self.s)[:, None] / 2
        return self._cardinal(degree, self.s[:-1, None] + half * (1 + nodes), half * weights)

    def line_weights(self, line: LineShape) -> Array:
        """Weights for the integral of `line` times a smooth spectrum."""
        low, high = np.clip(line.support, *self.stretch.band)
        if low >= high:
            return np.zeros(len(self.s))
        start, end = self.stretch.position(np.array([low, high]))
        inside = self.stretch.omega(np.linspace(start, end, 4001))
        edges = np.concatenate([[low], np.clip(inside[1:-1], low, high), [high]])
        middles = (edges[1:] + edges[:-1]) / 2
        weights = line(middles) * np.diff(edges)
        return self._cardinal(3, self.stretch.position(middles)[:, None], weights[:, None]).sum(0)

    def graded(self, middle: Array, width: Array) -> "Segment":
        """With new nodes, which crowd around the lines of these frequencies and half widths."""
        nearest = np.clip(middle, *self.stretch.band)
        inside = np.abs(middle - nearest) < _NEARBY * middle
        middle, width = nearest, np.hypot(width, middle - nearest)
        if not inside.any():
            return self
        s = np.linspace(0, self.stretch.length, int(self.stretch.length / _STEP) + 1)
        omega, position = graded(self.stretch.omega(s), s, middle[inside], width[inside])
        return Segment(Stretch(omega, _DENSER * position, np.inf))

    def bisected(self, intervals: Array) -> "Segment":
        """With the marked `intervals` halved, and any that would be over twice its neighbour."""
        widths, marked = np.diff(self.s), intervals.copy()
        for _ in range(len(widths)):
            after = np.pad(widths / (1 + marked), 1, "edge")
            abrupt = ~marked & (widths > 2.1 * np.minimum(after[:-2], after[2:]))
            if not abrupt.any():
                break
            marked |= abrupt
        middles = (self.s[:-1] + widths / 2)[marked]
        return Segment(self.stretch, np.sort(np.append(self.s, middles)))


class FrequencyRule:
    """The frequencies of a study: `segments` to integrate over, and single `points`.

    Attributes:
        omega: ascending.
        position: the stretched frequency s, infinitely far apart across a break in the spectrum.
        tails: (2,) the widths in rad/s that stand for what lies below and above the segments.
        missed: the share of an integral in sharp modes that the nodes are known to step over.
    """

    def __init__(
        self,
        segments: Sequence[Segment],
        points: Array,
        point_positions: Array | None = None,
        tails: tuple[float, float] = (0.0, 0.0),
        is_band: bool = False,
        missed: float = 0.0,
    ) -> None:
        self.missed = missed
        self.segments, self.points, self.tails, self.is_band = segments, points, tails, is_band
        omega = np.concatenate([*(segment.omega for segment in segments), points])
        self._order = np.argsort(omega, kind="stable")
        self.omega = omega[self._order]
        if point_positions is None:
            point_positions = np.full(len(points), np.nan)
        apart = [segment.s + 1e6 * number for number, segment in enumerate(segments)]
        self.position = np.concatenate([*apart, point_positions])[self._order]
        self.weights = self._merged([segment.weights for segment in segments], 0 * points)

    def _merged(self, in_segments: Sequence[Array], at_points: Array) -> Array:
        return np.concatenate([*in_segments, at_points])[self._order]

    def _by_interval(self, blocks: Sequence[Any]) -> Any:
        matrix = sparse.block_diag([*blocks, sparse.csr_array((0, len(self.points)))], "csr")
        return sparse.csr_array(matrix)[:, self._order]

    @cached_property
    def defects(self) -> Any:
        """Sparse (intervals, nodes): of a spectrum, it gives each interval's error."""
        return self._by_interval([segment.defects for segment in self.segments])

    @cached_property
    def bare_defects(self) -> Any:
        """As `defects`, where the spectrum is interpolated without the stretch's slope."""
        return self._by_interval([segment.bare_defects for segment in self.segments])

    @cached_property
    def interval_ends(self) -> Array:
        """(intervals, 2) nodes."""
        ends = np.cumsum([len(segment.s) for segment in self.segments], dtype=int)
        first = np.setdiff1d(np.arange(len(self.omega) - len(self.points)), ends - 1)
        return np.argsort(self._order)[np.column_stack([first, first + 1])]

    @property
    def band_weights(self) -> Array:
        """`weights`, with one at the sharp lines, whose factors are already integrals."""
        return np.where(np.isin(self.omega, self.points), 1.0, self.weights)

    def line_factors(self, line: LineShape | SharpLine | None) -> tuple[Array, Array]:
        """The line at the nodes, and what stands for it beside `weights` in an integral."""
        if line is None:
            return np.ones(len(self.omega)), np.ones(len(self.omega))
        if isinstance(line, SharpLine):
            return 0 * self.omega, 1.0 * (self.omega == line.omega)
        shares = [segment.line_weights(line) / segment.weights for segment in self.segments]
        return line(self.omega), self._merged(shares, 0 * self.points)

    def graded(self, middle: Array, width: Array) -> "FrequencyRule":
        segments = [each.graded(middle, width) for each in self.segments]
        return FrequencyRule(segments, self.points, None, self.tails, self.is_band, self.missed)

    def bisected(self, intervals: Array) -> "FrequencyRule":
        marks = np.split(intervals, np.cumsum([len(each.s) - 1 for each in self.segments]))
        segments = [each.bisected(own) for each, own in zip(self.segments, marks, strict=False)]
        return FrequencyRule(segments, self.points, None, self.tails, self.is_band, self.missed)
