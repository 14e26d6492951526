"""The factor F in Im G = F^dagger F, as orthonormal channels into the far field.

A polarisation p sends the pattern f(n) = k^(3/2) / (4 pi) sum of sqrt(V) p_across exp(-i k n.r),
whose square integrates to p^dagger Im G p. Each body radiates a few harmonics about its own middle,
so the number of channels does not grow with the distance between bodies.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.special import spherical_jn

from rytov._typing import Array
from rytov.green.harmonics import (
    cap_rule,
    harmonic_count,
    harmonics_on_rule,
    labels,
    recent_harmonics,
    synthesize,
)
from rytov.green.operator import Green
from rytov.grid.cells import Cells

# Past this degree, fitting the channels to the body's shape would cost more than it saves.
LARGEST_MIXED_DEGREE = 18
_SAMPLE_POINTS = 400
_MOST_FRINGES = 100  # bodies further apart interfere too weakly to change an integral
_DIRECTIONS_AT_ONCE = 2048


def harmonic_degree(size_parameter: float, tolerance: float) -> int:
    """The degree past which a body of k R = `size_parameter` sends under `tolerance` of power."""
    digits = -np.log10(tolerance) / 2
    excess = 1.8 * digits ** (2 / 3) * size_parameter ** (1 / 3)
    return max(3, int(np.ceil(size_parameter + excess + 1)))


def _sample_points(cells: Cells) -> Array:
    """Points in a body, from the middle of its box. Any set gives channels with the same total.

    They are about the same on every grid, so that extrapolation does not magnify what the channels
    leave out.
    """
    rng, shape = np.random.default_rng(0), np.array(cells.shape)
    draws = int(min(2 * _SAMPLE_POINTS * shape.prod() / len(cells), 1e6))
    points = rng.random((draws, 3)) * shape
    fill = np.zeros(cells.shape)
    np.add.at(fill, tuple(cells.index[cells.part_cell].T), cells.part_fill)
    points = points[fill[tuple(points.astype(int).T)] >= fill.max() / 2][:_SAMPLE_POINTS]
    if len(points) < _SAMPLE_POINTS // 4:
        points = rng.permutation(cells.index)[:_SAMPLE_POINTS] + 0.5
    return (points - shape / 2) * cells.spacing


class _Radiator:
    """One body's cells and the harmonics about their middle."""

    def __init__(self, green: Green, body: int, tolerance: float) -> None:
        self.cells: Cells = green.arrangement.cells[body]
        self._wavenumber, self._size = green.wavenumber.real, green.size
        half = (np.array(self.cells.shape) - 1) / 2
        self.middle = (
            green.arrangement.centers[body] + self.cells.origin + half * self.cells.spacing
        )
        self._axes = [
            (np.arange(2 * half[i] + 1) - half[i]) * self.cells.spacing[i] for i in range(3)
        ]
        offsets = (self.cells.index - half) * self.cells.spacing
        self.radius = float(np.sqrt((offsets**2).sum(axis=1).max()) + self.cells.spacing.max() / 2)
        self.degree = harmonic_degree(self._wavenumber * self.radius, tolerance)
        self._rule = cap_rule(2 * self.degree + 3)
        directions = self._rule.directions

        weights = self._rule.weights * self._wavenumber**1.5 * self.cells.volume**0.5 / (4 * np.pi)
        if green.arrangement.basis == "voxel":
            phases = self._wavenumber * directions * self.cells.spacing
            weights = weights * np.sinc(phases / (2 * np.pi)).prod(axis=1)
        self._weights = weights[:, None, None]

        self._sample = _sample_points(self.cells)

    def _waves(self, patterns: Array) -> Array:
        """The plane waves (directions, d, R) that measure `patterns` (directions, 3, R)."""
        waves = np.ascontiguousarray(self._weights * patterns.conj())
        if self._size == 3:
            return waves
        magnetic = 1j * np.cross(self._rule.directions[:, :, None], waves, axis=1)
        return np.concatenate([waves, magnetic], axis=1)

    def rough_strength(self) -> Array:
        """About the diagonal of `strength`, from the points' distances alone."""
        distances = self._wavenumber * np.linalg.norm(self._sample, axis=1)
        radial = (spherical_jn(np.arange(self.degree + 1)[:, None], distances) ** 2).mean(axis=1)
        order = labels(self.degree)[0]
        strength = np.concatenate([radial[order], (radial[order] + radial[order - 1]) / 2])
        return strength / strength.sum()

    def strength(self) -> Array:
        """The Gram matrix of the harmonics' fields over the body, with unit trace."""
        if self.degree > LARGEST_MIXED_DEGREE:
            return np.diag(self.rough_strength())
        phases = np.exp(-1j * self._wavenumber * (self._rule.directions @ self._sample.T))
        # The real part adds each point's image through the middle. That keeps even and odd channels
        # apart, so leaving some out gives a symmetric body no recoil.
        parts = phases.view(float)
        overlap = parts @ parts.T
        waves = self._waves(harmonics_on_rule(self.degree, 2 * self.degree + 3)[1])
        mixed = (overlap @ waves.conj().reshape(len(overlap), -1).view(float)).view(complex)
        waves, mixed = (each.reshape(-1, waves.shape[-1]) for each in (waves, mixed))
        gram = waves.T @ mixed
        return gram / gram.trace().real

    def fields(self, coefficients: Array, out: Array) -> None:
        """Writes F^T for the patterns (harmonics, R) into `out` (cells * d, R)."""
        rings = self._rule.rings
        waves = self._waves(synthesize(coefficients, self.degree, 2 * self.degree + 3))
        amplitudes = waves.reshape(rings, -1, out.shape[1] * self._size)
        wavevectors = self._wavenumber * self._rule.directions.reshape(rings, -1, 3)
        along_x, along_y, along_z = (
            np.exp(-1j * wavevectors[:, None, :, i] * axis[:, None])
            for i, axis in enumerate(self._axes)
        )
        # Directions on one ring share their phase along z, so the sum takes two short steps.
        along_z = np.ascontiguousarray(along_z[:, :, 0].T)
        index = self.cells.index
        starts = np.searchsorted(index[:, 0], np.arange(self.cells.shape[0] + 1))
        rows = out.reshape(len(index), -1)
        for x in range(self.cells.shape[0]):
            per_ring = (along_x[:, x, None, :] * along_y) @ amplitudes
            slab = (along_z @ per_ring.reshape(rings, -1)).reshape(len(along_z), -1, rows.shape[1])
            inside = slice(starts[x], starts[x + 1])
            rows[inside] = slab[index[inside, 2], index[inside, 1]]


class FarField:
    """The channels of some bodies, in the order of how strongly they can radiate.

    Attributes:
        strength: (channels,) descending; it sums to one.
    """

    def __init__(self, green: Green, bodies: Sequence[int], tolerance: float) -> None:
        self._green, self._wavenumber = green, green.wavenumber.real
        self.radiators = {body: _Radiator(green, body, tolerance) for body in bodies}
        ends = np.cumsum([harmonic_count(each.degree) for each in self.radiators.values()])
        self._spans = dict(zip(bodies, map(slice, [0, *ends], ends), strict=False))

        if len(bodies) == 1 and (only := self.radiators[bodies[0]]).degree > LARGEST_MIXED_DEGREE:
            strength = only.rough_strength()
            order = np.argsort(-strength, kind="stable")
            self.strength = np.maximum(strength[order], 1e-20)
            self._seen = self.coefficients = np.eye(len(order), dtype=np.int8)[:, order]
            return

        basis, norms = np.eye(ends[-1]), np.ones(ends[-1])
        if len(bodies) > 1:
            overlaps, basis = np.linalg.eigh(self._overlap(ends[-1]))
            distinct = overlaps > 1e-11
            basis, norms = basis[:, distinct], np.sqrt(overlaps[distinct])
        seen = basis * norms
        gram = sum(
            seen[span].conj().T @ self.radiators[body].strength() @ seen[span]
            for body, span in self._spans.items()
        )
        strength, mixing = np.linalg.eigh(gram)
        self.strength = np.maximum(strength[::-1], 1e-20) / strength.sum()
        self._seen = seen @ mixing[:, ::-1]  # each channel's projection on each body's harmonics
        self.coefficients = (basis / norms) @ mixing[:, ::-1]  # and its expansion in them

    def __len__(self) -> int:
        return len(self.strength)

    def _overlap(self, count: int) -> Array:
        overlap = np.eye(count, dtype=complex)
        for (a, first), (b, second) in combinations(self.radiators.items(), 2):
            # Harmonics of the plane wave beyond the two degrees together integrate to zero.
            degree = first.degree + second.degree
            rule, left = harmonics_on_rule(first.degree, 2 * degree)
            right = harmonics_on_rule(second.degree, 2 * degree)[1]
            shift = first.middle - second.middle
            distance = float(np.linalg.norm(shift))
            orders = np.arange(degree + 1)
            series = (
                (2 * orders + 1) * 1j**orders * spherical_jn(orders, self._wavenumber * distance)
            )
            cosine = rule.directions @ shift / (distance or 1)
            weights = rule.weights * np.polynomial.legendre.legval(cosine, series)
            block = np.tensordot(left.conj() * weights[:, None, None], right, ([0, 1], [0, 1]))
            overlap[self._spans[a], self._spans[b]] = block
            overlap[self._spans[b], self._spans[a]] = block.conj().T
        return overlap

    def fields(self, mixtures: Array, dtype: type = complex) -> Array:
        """Fields (unknowns, R) such that this^T p is mixtures^dagger a, for the amplitudes a."""
        out: Array = np.zeros((self._green.unknowns, mixtures.shape[1]), dtype)
        for body, radiator in self.radiators.items():
            radiator.fields(self._seen[self._spans[body]] @ mixtures, out[self._green.rows[body]])
        return out

    def patterns(self, directions: Array, channels: int) -> Array:
        """The first channels' far fields (n, 3, channels), with phases from the scene's origin."""
        patterns = np.zeros((len(directions), 3, channels), complex)
        for start in range(0, len(directions), _DIRECTIONS_AT_ONCE):
            some = slice(start, start + _DIRECTIONS_AT_ONCE)
            for body, radiator in self.radiators.items():
                phase = np.exp(-1j * self._wavenumber * (directions[some] @ radiator.middle))
                harmonics = recent_harmonics(directions[some], radiator.degree)
                own = np.tensordot(harmonics, self.coefficients[self._spans[body], :channels], 1)
                patterns[some] += phase[:, None, None] * own
        return patterns

    def pattern_degree(self) -> int:
        """The polynomial degree of an intensity, with the fringes between bodies."""
        middles = np.array([each.middle for each in self.radiators.values()])
        span = self._wavenumber * float(np.linalg.norm(np.ptp(middles, axis=0)))
        fringes = min(int(span + 6 * span ** (1 / 3)), _MOST_FRINGES)
        return 2 * max(each.degree for each in self.radiators.values()) + fringes + 2
