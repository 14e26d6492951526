"""Quadrature over the plane waves of one frequency, for integrals that have a Bessel function.

It keeps to the real axis, since a path below it would cross the poles of backward modes. Its
variable is the decay of `sommerfeld`, or at imaginary frequency the parallel wavenumber.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import erfc

from rytov._typing import Array
from rytov.errors import ConvergenceError
from rytov.linalg import panels
from rytov.linalg.gauss import gauss_legendre
from rytov.planar import sommerfeld
from rytov.planar.stack import POLARIZATIONS, Stack, damped
from rytov.planar.waves import Waves

_NODES, _WEIGHTS = gauss_legendre(panels.NODES)
_RATIO = 4.0  # of the ends of a span
_PHASE = 16.0  # radians on one panel, which its nodes integrate to rounding
_TOLERANCE = 1e-6  # roughness times relative width, for the panels around a branch point
_SHARP, _NARROWEST = 1e-7, 1e-12  # relative widths: of a mode that is damped, and of any panel
_MOST_PANELS = 40_000
# Times a distance: the width of a panel that sends nothing that far, and that of a smooth cut-off.
_FEATURELESS, _FADE = 200.0, 10.0


@dataclass(frozen=True, eq=False)
class PlaneWaves:
    """Rings of plane waves in the ambient. Each array is (n,)."""

    wavenumber: complex
    variable: Array
    measure: Array  # the weight of k dk
    stack: Stack | None = None  # with one row for each panel

    @classmethod
    def on_panels(cls, wavenumber: complex, edges: Array, stack: Stack | None) -> "PlaneWaves":
        half = np.diff(edges)[:, None] / 2
        variable = edges[:-1, None] + half * (1 + _NODES)
        return cls(wavenumber, variable.ravel(), np.abs(variable * half * _WEIGHTS).ravel(), stack)

    def __len__(self) -> int:
        return len(self.variable)

    @cached_property
    def parallel(self) -> Array:
        u, k = self.variable, self.wavenumber.real
        return np.sqrt(np.where(u < 0, np.maximum((k + u) * (k - u), 0), u**2 + k**2))

    @cached_property
    def normal(self) -> Array:
        """k_z, of the wave that travels or decays upward."""
        u = self.variable
        return np.where(u < 0, -u, 1j * np.hypot(u, self.wavenumber.imag))

    @cached_property
    def waves(self) -> tuple[Waves, ...]:
        """For s and p."""
        assert self.stack is not None
        decay_squared = -(self.normal**2).real.reshape(len(self.stack), -1)
        return tuple(Waves(self.stack, each, decay_squared) for each in POLARIZATIONS)


def graded_edges(edges: Array, lateral: float, vertical: float) -> Array:
    """With more between them, for waves across these distances along the layers and along z."""
    first = edges[edges > 0][:1]
    steps = int(np.log(max(first.sum() * vertical / _RATIO, 1)) / np.log(_RATIO) + 0.999)
    edges = np.union1d(edges, np.outer(first, _RATIO ** -np.arange(1 + steps)))
    span = np.diff(edges) * np.where(edges[:-1] < 0, lateral + vertical, lateral)
    pieces = np.maximum(np.ceil(span / _PHASE), 1).astype(int)
    if pieces.sum() > _MOST_PANELS:
        raise ConvergenceError("the bodies and points lie too many wavelengths apart for layers")
    return _subdivided(edges[:-1], edges[1:], pieces, edges[-1:])


def _subdivided(low: Array, high: Array, pieces: Array, ends: Array) -> Array:
    return np.append(panels.cut(pieces, low, high, pieces)[1], ends)


class WaveRule:
    """Panels on which a stack's response is smooth. They reach as far as has been asked for."""

    def __init__(self, stack: Stack) -> None:
        """`stack` has one frequency."""
        self.stack, self.wavenumber = stack, complex(stack.ambient**0.5 * stack.wavenumber[0])
        self._is_real = self.wavenumber.imag == 0
        self._both = Stack.joined(stack, damped(stack) if self._is_real else stack)
        lines = np.ravel([stack.light_lines(each)[0] for each in POLARIZATIONS]).astype(complex)
        self._branches = np.sqrt(lines)
        self._kinks = sommerfeld.decay(lines.real) if self._is_real else np.zeros(0)
        first = 1 / max(1 / abs(self.wavenumber), np.ptp(stack.heights) / _RATIO)
        self.edges = np.array([-self.wavenumber.real])
        self._guided = -np.inf  # up to here a mode is too sharp for double precision
        self._add_spans(np.array([0, first][not self._is_real :]))

    def edges_to(self, reach: float) -> Array:
        if (last := self.edges[-1]) < reach:
            count = int(np.ceil(np.log(reach / last) / np.log(_RATIO)))
            self._add_spans(last * _RATIO ** np.arange(1, count + 1))
        return self.edges[self.edges < reach]

    def _add_spans(self, ends: Array) -> None:
        start, light = self.edges[-1], abs(self.wavenumber)
        kinks = self._kinks[(self._kinks > start) & (self._kinks < ends[-1])]
        edges = np.unique([start, *ends, *kinks])
        low, high, found = edges[:-1], edges[1:], [self.edges, edges]
        while len(low) and self._is_real:
            width, place = high - low, np.maximum(-low, high)
            t = low[:, None] + width[:, None] / 2 * (1 + _NODES)
            stack, pieces = self._stacks(high), np.ones(len(low))
            for polarization in POLARIZATIONS:
                waves = Waves(stack, polarization, t * np.abs(t))
                needed = sommerfeld.pieces(waves, 0.0)
                if (sharp := (needed > 1) & (width < _SHARP * place)).any():
                    self._guided = max(self._guided, 2 * high[sharp].max(), light)
                rough = panels.roughness(waves.resonance()) * width / np.maximum(place, light)
                pieces = np.maximum(pieces, np.maximum(needed, 1 + (rough > _TOLERANCE)))
            narrowest = np.where(place < 10 * _SHARP * light, _SHARP * light, _NARROWEST * place)
            cut = (pieces > 1) & (width > narrowest)
            pieces = np.clip(pieces[cut], _RATIO, 64).astype(int)
            _, low, high = panels.cut(pieces, low[cut], high[cut], pieces)
            found.append(low)
            if sum(map(len, found)) > _MOST_PANELS:
                raise ConvergenceError(
                    "the layers have too many fringes; use a half-space for a thick, clear film"
                )
        self.edges = np.unique(np.concatenate(found))

    def _stacks(self, ends: Array) -> Stack:
        """For each panel. Past the sharp modes, added loss would only add a near field."""
        return self._both[(ends <= self._guided).astype(int)]

    def nodes(
        self, reach: float, lateral: tuple[float, float], vertical: float, cuts: Array | None = None
    ) -> tuple[PlaneWaves, Array]:
        """Up to `reach`, and the factor of a smooth cut-off where an earlier end will do.

        They serve the `lateral` range of distances and paths up to `vertical` along z. No panel
        straddles one of the `cuts`.
        """
        self.edges_to(reach)
        start = self._last_feature(lateral[0], reach)
        fade = _FADE / lateral[0] if lateral[0] else np.inf
        end = min(reach, start + 10 * fade)
        edges = np.union1d(self.edges, [] if cuts is None else cuts)
        edges = graded_edges(np.append(edges[edges < end], end), lateral[1], vertical)
        found = PlaneWaves.on_panels(self.wavenumber, edges, self._stacks(edges[1:]))
        if end == reach:
            return found, np.ones(len(found))
        return found, erfc((found.variable - start) / fade - 5) / 2

    def _last_feature(self, distance: float, reach: float) -> float:
        """Past it the response is so smooth that its waves cancel at that `distance`."""
        edges, branches = self.edges, self._branches * self._is_real
        narrow = edges[1:][(np.diff(edges) * distance < _FEATURELESS) & (edges[:-1] < reach)]
        lossless = branches.real[np.abs(branches.imag) * distance < _FEATURELESS / 10]
        return max(narrow.max(initial=0), lossless.max(initial=0))

    def at(self, decay: Array) -> PlaneWaves:
        """Single rings, at real frequency."""
        return PlaneWaves(self.wavenumber, decay, np.ones(len(decay)), self.stack)
