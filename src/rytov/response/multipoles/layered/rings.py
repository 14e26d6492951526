"""The plane waves that carry spheres' waves to the layers and back, in units of the ambient's k."""

from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.background.layered.sinks import Elements
from rytov.linalg.panels import NODES
from rytov.planar.paths import faces_of, path_factors, paths, sent_waves
from rytov.planar.rule import PlaneWaves, WaveRule

UP, DOWN = 0, 1
_PHASE = 12.0  # radians on a panel of travelling waves
# A wave of degree l is a peak at t z = l, one half wide in the root of that. A panel spans six.
_ROOT_STEP = 3.0


class Span(NamedTuple):
    """Of spheres in one medium. An upward wave is measured at `low`, a downward one at `high`."""

    medium: int
    low: float
    high: float
    radius: float
    degree: int
    radiating: int  # the highest degree that reaches the far field

    def start(self, direction: int) -> float:
        return self.low if direction > 0 else self.high

    def distances(self, heights: Array) -> tuple[float, float]:
        """The least and the most from a centre to the medium's faces."""
        centers = [self.low + self.radius, self.high - self.radius]
        found = np.abs(np.subtract.outer(centers, list(faces_of(heights, self.medium).values())))
        return float(found.min()), float(found.max())


class Term(NamedTuple):
    """Weights (2, rings) of the product of two spheres' amplitudes, each `UP` or `DOWN`."""

    left: int
    right: int
    weights: Array


class Rings:
    def __init__(self, waves: PlaneWaves, window: Array | float = 1.0) -> None:
        self._waves, self._wavenumber = waves, waves.wavenumber.real
        self.cosine, self.sine = waves.normal / self._wavenumber, waves.parallel / self._wavenumber
        self.measure = waves.measure * window / self._wavenumber**2

    @classmethod
    def between(
        cls, rule: WaveRule, one: Span, other: Span, lateral: tuple[float, float], halved: bool
    ) -> "Rings":
        """For spheres that far apart along the layers. `halved` panels show the rule's error."""
        k, heights = rule.wavenumber.real, rule.stack.heights
        nearest, farthest = np.add(one.distances(heights), other.distances(heights))
        degree = one.degree + other.degree
        last = np.sqrt(degree + 7 * degree**0.5 + 25)
        turns = (min(degree, one.radiating + other.radiating) + k * lateral[1]) * np.pi / 2
        angles = np.linspace(0, np.pi / 2, int(turns / _PHASE) + 2)[1:-1]
        cuts = np.append(-k * np.cos(angles), np.arange(0, last, _ROOT_STEP) ** 2 / nearest)
        arguments = last**2 / nearest, lateral, farthest
        waves, window = rule.nodes(*arguments, cuts)
        if halved:
            middles = waves.variable.reshape(-1, NODES).mean(axis=1)
            waves, window = rule.nodes(*arguments, np.append(cuts, middles))
        return cls(waves, window)

    def reflections(self, target: Span, source: Span) -> list[Term]:
        """Of U, by Weyl's integral. The source's amplitudes still lack a factor (-1)^m."""
        waves, media = self._waves, (target.medium, source.medium)
        assert waves.stack
        factors = np.array([path_factors(each, *media) for each in waves.waves]).swapaxes(0, 1)
        found = []
        for path, factor in zip(paths(waves.stack.heights, *media), factors, strict=True):
            length = path.offset + path.arrives * target.start(path.arrives)
            length -= path.leaves * source.start(-path.leaves)
            weight = -self.measure / (8 * np.pi**2 * self.cosine)
            weight = weight * factor * np.exp(1j * waves.normal * length)
            found.append(Term(int(path.arrives < 0), int(path.leaves > 0), weight))
        return found

    def sent(self, element: int, span: Span) -> Array:
        """(2, 2, rings): the upward and downward E of s and p, for a unit of power along z."""
        waves = self._waves
        assert waves.stack
        found = np.array([sent_waves(each, element, *span[:3]) for each in waves.waves])
        found[1] /= self.cosine  # from the tangential E to the whole
        return found.swapaxes(0, 1) * waves.stack.ambient**0.25

    def overlaps(self, sink: Elements, target: Span, source: Span) -> list[Term]:
        """Of the power into a sink. The target's amplitudes are to be conjugated."""
        total = np.zeros((2, 2, 2, len(self.sine)), complex)
        for element in sink:
            total += self.sent(element, target).conj()[:, None] * self.sent(element, source)
        total *= self.measure / (4 * np.pi) ** 2
        return [Term(i, j, total[i, j]) for i, j in np.ndindex(2, 2) if total[i, j].any()]
