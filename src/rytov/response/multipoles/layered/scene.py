"""Spheres among layers at one frequency, and the degrees that the layers call for."""

from functools import cached_property

import numpy as np

from rytov._typing import Array
from rytov.linalg.panels import NODES
from rytov.planar.paths import faces_of
from rytov.planar.rule import WaveRule
from rytov.planar.stack import POLARIZATIONS, Stack
from rytov.planar.waves import Waves
from rytov.response.multipoles.cluster import Cluster, SphereEquation
from rytov.response.multipoles.layered.rings import Span
from rytov.response.multipoles.mie import Layers

_FASTEST, _TRUSTED = 4.0, 0.75  # of a `contact_rate`: the most, and the share that is relied on
_LOOKS = np.array([3.0, 30.0])  # decays times the radius, at which a face's reflection is taken
_NARROW, _LAST_MODE = 0.02, 300.0  # the relative width of a panel at a mode; decay times radius
_FAR = 1e6  # radii and wavelengths
_RINGS = 500


def contact_rate(layers: Layers, stack: Stack, medium: int, side: int) -> Array:
    """(frequencies,). On a face, the degrees past l carry about exp(-rate sqrt(l)) of a power.

    The images of a charge weaken by a factor b from one to the next as they close in on the
    contact, which gives the rate 4 Re sqrt(-log b). Between two metals it is nearly zero.
    """
    decays = np.tile((_LOOKS / layers.radii[-1]) ** 2, (len(stack), 1))
    rates = []
    for polarization, own in zip(POLARIZATIONS, (layers.mu, layers.epsilon), strict=True):
        waves = Waves(stack, polarization, decays)
        solution, number = (
            (waves.up, len(stack.heights) - medium) if side > 0 else (waves.down, medium)
        )
        face = solution.reflection(number) * (1 if polarization == "s" else -1)
        own = own.reshape(len(layers.radii), -1, 1)
        factor = face * (own - 1) / (own + 1 + 1e-30j) + 1e-30
        rates.append(4 * np.sqrt(-np.log(factor)).real.min(axis=(0, 2)))
    return np.minimum(np.min(rates, axis=0), _FASTEST)


class LayeredCluster(Cluster):
    """Its `degrees` are (2 * spheres, 2): those that meet the layers, then the other spheres."""

    def __init__(self, equation: SphereEquation) -> None:
        super().__init__(equation)
        assert equation.layered and equation.layered.stack
        self.layered, self.stack = equation.layered, equation.layered.stack
        self.heights = self.placement.centers[:, 2]
        self.media = np.searchsorted(self.stack.heights, self.heights)
        # Against the electric near field, a layer takes up the magnetic one about as epsilon^2.
        stack, dipoles = self.stack, self.absorption.sum(axis=1)[..., 0] + 1e-300
        self._eddy_share = (dipoles[:, 1] / dipoles[:, 0]).max() * np.abs(stack.epsilon).max() ** 2
        if stack.sheets.any() or (stack.mu != 1).any():
            self._eddy_share = 1.0

    @cached_property
    def rule(self) -> WaveRule:
        return WaveRule(self.stack)

    @cached_property
    def ring_count(self) -> float:
        """About as many as a sphere's integrals have, for s and p together."""
        reach = np.abs(self.heights[:, None] - self.stack.heights).min(axis=1).max()
        return _RINGS + 2 * NODES * len(self.rule.edges) + 4 * self.wavenumber * float(reach)

    def span(self, spheres: Array, degree: int) -> Span:
        """With the waves of the smallest of some `spheres` in one medium."""
        radius, heights = self.placement.radii[spheres].min(), self.heights[spheres]
        ends = heights.min() - radius, heights.max() + radius
        radiating = min(self.radiating[spheres].max(), degree)
        return Span(int(self.media[spheres[0]]), *ends, radius, degree, radiating)

    def all_tails(self, is_thermal: bool) -> Array:
        """As `tails`, for both sets of degrees."""
        place = self.placement
        own = self.tails(_FAR * (place.radii + 1 / self.wavenumber))
        among = self.tails(place.among) if len(self) > 1 else 0 * own
        _, first, member = np.unique(
            [self.kinds, self.heights], axis=1, return_index=True, return_inverse=True
        )
        found = np.array([self._layer_tails(each, is_thermal) for each in first.tolist()])
        return np.concatenate([np.maximum(np.maximum(own, among), found[member]), among])

    def _layer_tails(self, sphere: int, is_thermal: bool) -> Array:
        stack, layers = self.stack, self.equation.layers[self.kinds[sphere]]
        radius, height, medium = layers.radii[-1], self.heights[sphere], int(self.media[sphere])
        gap, rows = self.placement.clearances[sphere], np.array([sphere])
        if not np.isfinite(gap):
            return np.zeros((2, self.top + 1))
        faces = faces_of(stack.heights, medium).items()
        near = [side for side, face in faces if abs(face - height) < 2 * radius]
        rate = min([contact_rate(layers, stack, medium, each)[0] for each in near], default=0.0)
        # Up to the last guided mode or light line, a wave of any degree can leave.
        edges = self.rule.edges_to(1 / (radius / _LAST_MODE + gap / 20))
        last = edges[1:][np.diff(edges) < _NARROW * edges[1:]].max(initial=0)
        onset = 1 + radius * np.hypot(last, self.wavenumber)
        roots = np.maximum(np.sqrt(np.arange(1, self.top + 1)) - onset**0.5, 0)
        found = self.tails(np.array([gap]), rows, np.exp(-_TRUSTED * rate * roots))
        lossy = layers.radii[(layers.epsilon.imag > 0) | (layers.mu.imag > 0)]
        if is_thermal and len(lossy):
            gaps = self._lossy_distances(sphere) - lossy[-1]
            if len(gaps := gaps[gaps > 0]):
                found = np.maximum(found, self.tails(gaps.min(keepdims=True), rows))
        return found[0]

    def _lossy_distances(self, sphere: int) -> Array:
        """From the centre to the layers that take up ever shorter waves, but for its contacts."""
        ends = np.concatenate([[-np.inf], np.repeat(self.stack.heights, 2), [np.inf]])
        lossy, height = self.stack.lossy[0], self.heights[sphere]
        return np.array(
            [
                max(ends[element] - height, height - ends[element + 1])
                for sink, own in enumerate(self.layered.elements)
                for element in own
                if lossy[element] and (sphere, sink) not in self.layered.contacts
            ]
        )
