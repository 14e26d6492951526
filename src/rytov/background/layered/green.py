"""The Green operator of bodies beside flat layers."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property, partial
from itertools import combinations, product
from typing import NamedTuple, Self

import numpy as np

from rytov._typing import Array
from rytov.background.free.green import FreeGreen
from rytov.background.free.radiation import radiated_alone
from rytov.background.interface import BodyChannels, Channels, Interaction, PatternZones
from rytov.background.layered import dyads, sinks
from rytov.background.layered.channels import SinkChannels
from rytov.background.layered.kernels import LayerKernel, Offsets, as_blocks
from rytov.background.layered.patterns import half_space_wavenumber, harmonic_patterns
from rytov.background.layered.rings import Rings
from rytov.background.layered.sinks import Elements, Outlet, Radiator
from rytov.basis.interface import Basis, Coupling, Operator
from rytov.green.convolution.table import Term
from rytov.planar.rule import WaveRule

_POINT_CELL = 1 / 8  # of a body's cell: the detail in the field of a point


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


class LayeredGreen:
    """A `Green`.

    Attributes:
        media: the number of the medium of the stack that each body lies in.
    """

    def __init__(
        self,
        basis: Basis,
        rule: WaveRule,
        components: int,
        all_sinks: Sequence[Sink],
        contrasts: Sequence[float],
    ) -> None:
        self.basis, self.rule, self.sinks, self._contrasts = basis, rule, all_sinks, contrasts
        self.direct = FreeGreen(basis, rule.wavenumber, components)
        self.wavenumber, self.components = rule.wavenumber, components
        self.rows, self.unknowns = self.direct.rows, self.direct.unknowns
        self.bodies = range(len(self.rows))
        self.media = [
            self.medium_at(center[2] + cells.offsets[:, 2].mean())
            for center, cells in zip(basis.centers, basis.cells, strict=True)
        ]
        couplings = self.direct.couplings
        self.direct.couplings = {
            (a, b): each for (a, b), each in couplings.items() if self.media[a] == self.media[b]
        }
        self._form = dyads.POTENTIALS if basis.has_charges else dyads.FIELDS[components]
        self._kernels: dict[tuple[int, int], LayerKernel] = {}
        self._terms: dict[tuple[int, int, int | None], list[Term]] = {}
        self._reflections: dict[tuple[int, int], Coupling] = {}

    def medium_at(self, height: float) -> int:
        return int(np.searchsorted(self.rule.stack.heights, height))

    def _terms_of(self, target: int, source: int, gradient: int | None = None) -> list[Term]:
        pair, basis = self.basis.site_pair(target, source), self.basis
        if (key := (target, source)) not in self._kernels:
            first, second = basis.centers[target], basis.centers[source]
            x, y, z = pair.offsets
            offsets = Offsets(x, y, z, pair.z_sums + first[2] + second[2])
            cell = max(basis.cells[each].spacing[:2].max() for each in key)
            media = self.media[target], self.media[source]
            self._kernels[key] = LayerKernel(self.rule, media, offsets, cell)
        if (*key, gradient) not in self._terms:
            self._terms[*key, gradient] = self._kernels[key].terms_between(
                pair, self._form, gradient
            )
        return self._terms[*key, gradient]

    def _reflection(self, target: int, source: int) -> Coupling:
        """All that the layers add, from one body to another or to itself."""
        if (key := (target, source)) not in self._reflections:
            terms = partial(self._terms_of, *key)
            made = self.basis.coupling_of(*key, terms, self.wavenumber, self.components)
            self._reflections[key] = made
        return self._reflections[key]

    @cached_property
    def _whole(self) -> FreeGreen:
        """With the layers' terms in the transforms of the direct part."""
        whole, direct = copy(self.direct), self.direct.couplings
        whole.own = [own.plus(self._terms_of(a, a)) for a, own in enumerate(self.direct.own)]
        whole.couplings = {
            key: direct[key].plus(self._terms_of(*key)) if key in direct else self._reflection(*key)
            for key in combinations(self.bodies, 2)
        }
        return whole

    def apply(self, x: Array) -> Array:
        return self._whole.apply(x)

    def dense(self) -> Array:
        return self._whole.dense()

    def transposed(self) -> Self:
        return self

    def shifted(self, shift: complex) -> Self:
        other = copy(self)
        other.direct, other._whole = self.direct.shifted(shift), self._whole.shifted(shift)
        return other

    def alone(self, body: int) -> Operator:
        return self.direct.alone(body)

    def radiate(self, source: int, x: Array, targets: Sequence[int] | None = None) -> Array:
        out = self._whole.radiate(source, x, targets)
        if targets is None or source in targets:
            self._reflection(source, source).add_product(x, out[self.rows[source]])
        return out

    def interaction_force_torque(self, polarization: Array) -> Array:
        found = self.direct.interaction_force_torque(polarization)
        for a, b in product(self.bodies, repeat=2):
            on, of = polarization[self.rows[a]], polarization[self.rows[b]]
            found[a] += self._reflection(a, b).force_torque(on, of)
        return found

    def interactions(
        self, vectors: Sequence[Array], dtype: type
    ) -> dict[tuple[int, int], Interaction]:
        found, pairs = (
            self.direct.interactions(vectors, dtype),
            list(product(self.bodies, repeat=2)),
        )
        blocks = {
            (a, b): self.direct.both_ways(self._reflection(a, b), vectors[a], vectors[b], dtype)
            for a, b in pairs
        }
        for a, b in pairs:
            there, back = blocks[a, b][0], blocks[b, a][1]
            known = found.get((a, b), Interaction(np.zeros(()), {}))
            slopes = dict(known.slopes)
            for body, more in ((a, there[1:]), (b, back[1:])):
                slopes[body] = slopes.get(body, 0) + more
            found[a, b] = Interaction(known.block + there[0], slopes)
        return found

    @cached_property
    def outlets(self) -> list[Outlet]:
        return [self._outlet(body) for body in self.bodies]

    def _outlet(self, body: int) -> Outlet:
        basis, place = self.basis, (self.rule.stack.heights, self.media[body], self._form.rows)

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

    def _channels(self, sink: Sink, tolerance: float) -> SinkChannels:
        weights = list(map(self._magnetic_weight, self.bodies))
        elements = sink.elements if sink.is_solved else ()
        return SinkChannels(self.basis, self.outlets, elements, weights, tolerance)

    def near_channels(self, tolerance: float) -> list[Channels]:
        return [self._channels(sink, tolerance) for sink in self.sinks[:-1]]

    def far_channels(self, tolerance: float) -> SinkChannels:
        return self._channels(self.sinks[-1], tolerance)

    def body_channels(self, body: int, tolerance: float) -> BodyChannels:
        return self.direct.body_channels(body, tolerance)

    def dipole_fields(self, point: Array) -> Array:
        found = self.direct.dipole_fields(point)
        for body, rows in enumerate(self.rows):
            found[rows] *= self.media[body] == self.medium_at(point[2])
            (reflected,) = self.reflected_dipoles(body, point, [None])
            found[rows] += self.basis.from_potentials(body, reflected)
        return found

    def reflected_dipoles(self, body: int, point: Array, gradients: Sequence[int | None]) -> Array:
        """(gradients, sites, fields, 6): what the layers add at a body, to unit dipoles."""
        sites, start = self.basis.sites(body), self.basis.centers[body] - point
        axes = zip(start + sites.origin, sites.spacing, sites.shape, strict=True)
        x, y, z = (first + step * np.arange(count) for first, step, count in axes)
        media = self.media[body], self.medium_at(point[2])
        cell = _POINT_CELL * sites.spacing[:2].max()
        kernel = LayerKernel(self.rule, media, Offsets(x, y, z, z + 2 * point[2]), cell)
        form = dyads.POTENTIALS_OF_DIPOLES if self.basis.has_charges else dyads.FIELDS[6]
        found = [as_blocks(kernel.terms(form, each), form, sites.index) for each in gradients]
        return np.array(found)[:, :, : self._form.rows]

    def radiators(self, polarization: Array) -> list[Radiator]:
        return [
            (outlet, outlet.rings.analyse(self.basis.to_moments(body, polarization[rows])))
            for body, (outlet, rows) in enumerate(zip(self.outlets, self.rows, strict=True))
        ]

    def point_radiator(self, point: Array, moments: Array) -> Radiator:
        """Of dipoles with the `moments` (6, R)."""
        place = self.rule.stack.heights, self.medium_at(point[2])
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

    def pattern(self, polarization: Array, directions: Array, bodies: Sequence[int]) -> Array:
        if not bodies:
            return np.zeros((len(directions), 3, polarization.shape[1]), complex)
        radiators = self.radiators(polarization)
        return self.pattern_of([radiators[body] for body in bodies], directions)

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

    def radiated(self, polarization: Array) -> tuple[Array, Array]:
        radiators, found = self.radiators(polarization), []
        for sink in self.sinks:
            own = [sinks.own_power(sink.elements, each) for each in radiators]
            shared = [
                sinks.shared_power(sink.elements, *each) for each in combinations(radiators, 2)
            ]
            found.append(np.sum(own + shared, axis=0))
        alone = [radiated_alone(self.direct, polarization, body) for body in self.bodies]
        return np.array(found), np.array(alone)

    def dipole_radiation(
        self, polarization: Array, point: Array, fields: Array, moments: Array
    ) -> Array:
        dipoles, radiators = self.point_radiator(point, moments), self.radiators(polarization)
        return np.array(
            [
                sinks.own_power(sink.elements, dipoles)
                + sum(sinks.shared_power(sink.elements, each, dipoles) for each in radiators)
                for sink in self.sinks
            ]
        )
