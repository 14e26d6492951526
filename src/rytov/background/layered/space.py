"""A stack of flat layers, with the bodies in the ambient above it, below it or in its gaps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, cast

import numpy as np

from rytov._typing import Array
from rytov.background.free.farfield import far_field_bytes
from rytov.background.interface import (
    ChannelNeeds,
    Green,
    IncidentWave,
    Multiplets,
    ambient_wavenumber,
)
from rytov.background.layered.green import LayeredGreen
from rytov.background.layered.incident import DipoleBesideLayers, PlaneWaveOnLayers
from rytov.background.layered.radiation import Sink
from rytov.basis.interface import Basis
from rytov.execution.memory import Bytes
from rytov.geometry import measures
from rytov.grid.size import GridSize
from rytov.linalg.mirror_group import MirrorGroup, Normal
from rytov.model.layers import stack_elements
from rytov.model.problem import AMBIENT, Body, Dipole, PlaneWave, Problem
from rytov.planar.rule import WaveRule
from rytov.planar.stack import Stack

TOUCHING = 1e-6  # of a body's size
# Bytes for each offset within a body, and for each term of its table; see benchmarks/memory.py.
_HELD_PER_TERM, _KEPT_PER_OFFSET, _BUILDING_PER_OFFSET = 26, 50, 200


@dataclass(frozen=True, eq=False)
class Layered:
    """A `Background`, which `HasMirrors` across the layers."""

    epsilon: float
    sinks: tuple[str, ...]
    elements: tuple[tuple[int, ...], ...]  # of the stack, for each sink
    far_sinks: tuple[int, ...]
    matter: Array  # (n, 2) the bottom and the top of each layer that differs from the ambient
    contacts: tuple[tuple[int, int], ...] = ()
    stack: Stack | None = None  # at the frequency of a job

    @classmethod
    def of(cls, problem: Problem) -> Self:
        layers, ambient = problem.layers, problem.ambient_epsilon
        _, own, sides = stack_elements(layers)
        is_far = [each.clear_epsilon and np.isinf(each.top - each.bottom) for each in layers]
        matter = [(each.bottom, each.top) for each in layers if each.clear_epsilon != ambient]
        return cls(
            ambient,
            (*(layer.name for layer in layers), AMBIENT),
            (*((each,) for each in own), tuple(sides.values())),
            tuple(np.flatnonzero([*map(bool, is_far), True]).tolist()),
            np.reshape(matter, (-1, 2)),
        )

    @property
    def reflects(self) -> bool:
        return True

    def clearance(self, body: Body) -> float:
        low, high = measures.heights(body)
        found = np.maximum(self.matter[:, 0] - high, low - self.matter[:, 1]).min(initial=np.inf)
        return float(found) if found > TOUCHING * measures.extent(body).max() else 0.0

    def green(
        self, basis: Basis, omega: complex, components: int, contrasts: Sequence[float] = ()
    ) -> Green:
        assert self.stack is not None
        bodies = range(len(basis.cells))
        sinks = [
            Sink(
                own, number in self.far_sinks, any((b, number) not in self.contacts for b in bodies)
            )
            for number, own in enumerate(self.elements)
        ]
        contrasts = contrasts or [0.0] * len(bodies)
        return LayeredGreen(basis, WaveRule(self.stack), components, sinks, contrasts)

    def has_mirror(self, normal: Normal, point: Array) -> bool:
        return normal[2] == 0

    def multiplets(
        self, green: Green, sink: int, group: MirrorGroup, tolerance: float
    ) -> Multiplets:
        layered = cast(LayeredGreen, green)
        return layered.radiation.channels(layered.sinks[sink], tolerance, group)

    def incident(self, green: Green, source: PlaneWave | Dipole) -> IncidentWave:
        if isinstance(source, Dipole):
            return DipoleBesideLayers(cast(LayeredGreen, green), source, self.epsilon**0.5)
        return PlaneWaveOnLayers(cast(LayeredGreen, green), source)

    def memory(self, size: GridSize, omega: float, needs: ChannelNeeds) -> Bytes:
        offsets = (2 * size.counts + 1).prod(axis=1)
        every = offsets.sum() * (len(offsets) + 1) / 2
        terms = (7 if size.components == 3 else 21) * (1 + (len(self.matter) > 1) / 2)
        tables = Bytes(
            _KEPT_PER_OFFSET * every,
            _HELD_PER_TERM * terms * every * (1 + 4 * needs.has_recoil),
            _BUILDING_PER_OFFSET * offsets.max(),
        )
        return tables + far_field_bytes(size, ambient_wavenumber(self, omega), needs)
