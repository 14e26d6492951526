"""The scalar Green function g between nodes: "Fluxes on edges" in docs/theory.md.

Its static part is the integral over time of a heat kernel, which is a product of one factor for
each axis. At imaginary frequency the same integral, damped, gives all of g.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ive

from rytov._typing import Array

_STEP = 0.25  # in the logarithm of time; the rule then errs by less than rounding
_EARLIEST, _LATEST = 1e-7, 1e7  # of the squares of the smallest cell and the largest distance
_LARGEST_BESSEL = 1e8  # `ive` fails for larger arguments, where it is a Gaussian
# A Gaussian of this variance, in cells squared, has the potential of a node at its own middle.
_NODE_VARIANCE = 1 / 32


class _Potential:
    """g on a grid of offsets, from the heat kernel's `factors` (offsets, times) along each axis."""

    def __init__(self, offsets: Sequence[Array], cell: float) -> None:
        self._offsets = offsets
        reach = max(cell, *(np.abs(axis).max() for axis in offsets))
        logarithms = np.arange(np.log(_EARLIEST * cell**2), np.log(_LATEST * reach**2), _STEP)
        self._times = np.exp(logarithms)
        self._factors: list[Array] = []
        self._statics: dict[int | None, Array] = {}

    def table(self, wavenumber: complex, gradient: int | None = None) -> Array:
        """g, or its derivative along the axis `gradient`."""
        if wavenumber.real == 0 and wavenumber.imag > 0:
            return self._integral(wavenumber.imag, gradient).astype(complex)
        if gradient not in self._statics:
            self._statics[gradient] = self._integral(0, gradient)
        return self._statics[gradient] + self._retarded(wavenumber, gradient)

    def _slope(self, axis: int) -> Array:
        raise NotImplementedError

    def _integral(self, decay: float, gradient: int | None) -> Array:
        weights = _STEP * self._times * np.exp(-(decay**2) * self._times)
        # Later terms no longer depend on the offset, and form a geometric series.
        weights[-1] /= 1 - np.exp(-_STEP / 2)
        x, y, z = (
            self._slope(axis) if axis == gradient else factor
            for axis, factor in enumerate(self._factors)
        )
        return np.array([(y * (row * weights)) @ z.T for row in x])

    def _retarded(self, wavenumber: complex, gradient: int | None) -> Array:
        """(exp(ikr) - 1) / 4 pi r."""
        axes = np.ix_(*self._offsets)
        distance = np.sqrt(sum(axis**2 for axis in axes))
        distance = np.maximum(distance, 1e-9 * self._times[0] ** 0.5)
        phase = 1j * wavenumber * distance
        wave = np.expm1(phase)
        if gradient is None:
            return wave / (4 * np.pi * distance)
        series = phase**2 * (1 / 2 + phase * (1 / 3 + phase * (1 / 8 + phase / 30)))
        slope = np.where(np.abs(phase) < 1e-3, series, phase * (wave + 1) - wave)
        return slope * axes[gradient] / (4 * np.pi * distance**3)


class LatticePotential(_Potential):
    """Within one lattice: it inverts the seven-point Laplacian.

    Between the planes of nodes, where an image may lie, each of its waves goes on decaying.
    """

    def __init__(self, spacing: Array, shape: Sequence[int | Array]) -> None:
        """`shape` has for each axis the offsets in cells, or the number of those from zero up."""
        steps = [np.abs(n).round(9) if isinstance(n, np.ndarray) else np.arange(n) for n in shape]
        super().__init__([h * n for h, n in zip(spacing, steps, strict=True)], spacing.min())
        for width, step in zip(spacing, steps, strict=True):
            spread, order = 2 * self._times / width**2, step[:, None]
            late = np.exp(-(order**2 - 0.25) / (2 * np.maximum(spread, 1)))
            late /= np.sqrt(2 * np.pi * spread)
            early = ive(order, np.minimum(spread, _LARGEST_BESSEL))
            self._factors.append(np.where(spread < _LARGEST_BESSEL, early, late) / width)


class SmoothPotential(_Potential):
    """Between the nodes of two lattices, or of one and a point, at any offsets.

    Each node is a small Gaussian. So g is 1 / 4 pi r from about one cell on, and stays as finite as
    that of a lattice where nodes outside two close bodies come to meet.
    """

    def __init__(self, offsets: Sequence[Array], target_cell: Array, source_cell: Array) -> None:
        super().__init__(offsets, np.maximum(target_cell, source_cell).min())
        widths = _NODE_VARIANCE * (target_cell**2 + source_cell**2)
        self._variances = 2 * self._times + widths[:, None]
        self._factors = [
            np.exp(-(axis[:, None] ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
            for axis, variance in zip(offsets, self._variances, strict=True)
        ]

    def _slope(self, axis: int) -> Array:
        return -self._offsets[axis][:, None] / self._variances[axis] * self._factors[axis]
