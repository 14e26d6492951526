"""What the bodies beside layers send into each sink, as channels, powers and patterns."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.background.free.green import FreeGreen
from rytov.background.interface import PatternZones
from rytov.background.layered import sinks
from rytov.background.layered.channels import SinkChannels
from rytov.background.layered.patterns import half_space_wavenumber, harmonic_patterns
from rytov.background.layered.rings import Rings
from rytov.background.layered.sinks import Elements, Outlet, Radiator
from rytov.linalg.mirror_group import MirrorGroup
from rytov.planar.rule import WaveRule


class _Point(NamedTuple):
    """The `Sites` of one dipole."""

    spacing: Array = np.zeros(3)
    shape: tuple[int, ...] = (1, 1, 1)
    origin: Array = np.zeros(3)
    index: Array = np.zeros((1, 3), int)  # type: ignore[assignment]
    offsets: Array = np.zeros((1, 3))


class Sink(NamedTuple):
    elements: Elements
    is_far: bool  # whether its light reaches infinity
    is_solved: bool  # or else the flows of all bodies into it diverge


class Radiation:
    def __init__(
        self,
        direct: FreeGreen,
        rule: WaveRule,
        all_sinks: Sequence[Sink],
        media: Sequence[int],
        contrasts: Sequence[float],
    ) -> None:
        """`media` are those of the stack that the bodies lie in."""
        self.basis, self.rows, self.components = direct.basis, direct.rows, direct.components
        self.rule, self.wavenumber, self.sinks = rule, rule.wavenumber, all_sinks
        self.bodies, self.media, self._contrasts = range(len(media)), media, contrasts
        self._fields = self.components + self.basis.has_charges

    @cached_property
    def outlets(self) -> list[Outlet]:
        return [self._outlet(body) for body in self.bodies]

    def _outlet(self, body: int) -> Outlet:
        basis, place = self.basis, (self.rule.stack.heights, self.media[body], self._fields)

        def form_factor(vectors: Array) -> Array:
            return basis.form_factor(body, vectors) / basis.cells[body].volume ** 0.5

        return Outlet(
            Rings(
                basis.sites(body), basis.centers[body], self.wavenumber.real, *place, form_factor
            ),
            self.rule,
        )

    def _magnetic_weight(self, body: int) -> float:
        """About what a body makes of H, over what it makes of E: a conductor has eddy currents."""
        cells = self.basis.cells[body]
        phase = self.wavenumber.real * (cells.spacing * cells.shape).max() / 2
        eddy = min(max(self._contrasts[body] / 9, 0.3) * phase, max(1 / phase, 1))
        return max(eddy, self.components == 6)

    def channels(
        self, sink: Sink, tolerance: float, group: MirrorGroup | None = None
    ) -> SinkChannels:
        weights = list(map(self._magnetic_weight, self.bodies))
        elements = sink.elements if sink.is_solved else ()
        return SinkChannels(self.basis, self.outlets, elements, weights, tolerance, group)

    def radiators(self, polarization: Array) -> list[Radiator]:
        return [
            (outlet, outlet.rings.analyse(self.basis.to_moments(body, polarization[rows])))
            for body, (outlet, rows) in enumerate(zip(self.outlets, self.rows, strict=True))
        ]

    def point_radiator(self, point: Array, moments: Array) -> Radiator:
        """Of dipoles with the `moments` (6, R)."""
        place = self.rule.stack.heights, int(np.searchsorted(self.rule.stack.heights, point[2]))
        rings = Rings(_Point(), point, self.wavenumber.real, *place, 6)
        return Outlet(rings, self.rule), rings.analyse(moments[None])

    @property
    def _far_elements(self) -> Elements:
        return tuple(element for sink in self.sinks if sink.is_far for element in sink.elements)

    def pattern_of(self, radiators: Sequence[Radiator], directions: Array) -> Array:
        total = np.zeros((len(directions), 3, radiators[0][1].shape[3]), complex)
        for outlet, amplitudes in radiators:
            summed = np.tile(np.eye(total.shape[2]), (amplitudes.shape[2], 1))
            harmonics = sinks.as_harmonics(amplitudes)
            total += harmonic_patterns(self._far_elements, outlet, harmonics, summed, directions)
        return total

    def pattern_zones(self, points: Array) -> PatternZones:
        stack, rings = self.rule.stack, [outlet.rings for outlet in self.outlets]
        angles, largest = [np.array([np.pi / 2])], self.wavenumber.real
        for element in self._far_elements:
            wavenumber = half_space_wavenumber(stack, element)
            largest = max(largest, wavenumber)
            edges = self.rule.edges_to(wavenumber)
            parallel = self.rule.at(edges).parallel
            polar = np.arcsin(parallel[parallel < wavenumber] / wavenumber)
            angles.append(polar if element else np.pi - polar)
        axes = np.vstack([[each.axis for each in rings], points[:, :2]])
        heights = np.abs(points[:, 2:] - stack.heights).min(axis=1).max(initial=0)
        size = max(heights, *(each.farthest + each.radius for each in rings))
        phase = largest * (2 * size + np.linalg.norm(np.ptp(axes, axis=0)))
        return PatternZones(np.concatenate(angles), int(1.2 * phase) + 10)

    def powers(self, polarization: Array) -> Array:
        """(sinks, R, R)."""
        radiators, found = self.radiators(polarization), []
        for sink in self.sinks:
            own = [sinks.own_power(sink.elements, each) for each in radiators]
            shared = [
                sinks.shared_power(sink.elements, *each) for each in combinations(radiators, 2)
            ]
            found.append(np.sum(own + shared, axis=0))
        return np.array(found)

    def dipole_powers(self, polarization: Array, point: Array, moments: Array) -> Array:
        """What dipoles add to `powers`."""
        dipoles, radiators = self.point_radiator(point, moments), self.radiators(polarization)
        return np.array(
            [
                sinks.own_power(sink.elements, dipoles)
                + sum(sinks.shared_power(sink.elements, each, dipoles) for each in radiators)
                for sink in self.sinks
            ]
        )
