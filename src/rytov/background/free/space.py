"""Free space, or any other uniform and lossless medium."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rytov._typing import Array
from rytov.background.free.farfield import FarField, far_field_bytes
from rytov.background.free.green import FreeGreen
from rytov.background.free.incident import DipoleIncidence, PlaneIncidence
from rytov.background.interface import ChannelNeeds, Green, IncidentWave, ambient_wavenumber
from rytov.basis.interface import Basis
from rytov.execution.memory import Bytes
from rytov.grid.size import GridSize
from rytov.linalg.mirror_group import MirrorGroup, Normal
from rytov.model.problem import AMBIENT, Body, Dipole, PlaneWave


@dataclass(frozen=True)
class FreeSpace:
    """A `Background` with nothing in it, which `HasMirrors` everywhere."""

    epsilon: float = 1.0

    @property
    def sinks(self) -> tuple[str, ...]:
        return (AMBIENT,)

    @property
    def far_sinks(self) -> tuple[int, ...]:
        return (0,)

    @property
    def contacts(self) -> tuple[tuple[int, int], ...]:
        return ()

    @property
    def reflects(self) -> bool:
        return False

    def clearance(self, body: Body) -> float:
        return np.inf

    def green(
        self, basis: Basis, omega: complex, components: int, contrasts: Sequence[float] = ()
    ) -> Green:
        return FreeGreen(basis, ambient_wavenumber(self, omega), components)

    def has_mirror(self, normal: Normal, point: Array) -> bool:
        return True

    def multiplets(self, green: Green, sink: int, group: MirrorGroup, tolerance: float) -> FarField:
        return FarField(green, range(len(green.rows)), tolerance, group)

    def incident(self, green: Green, source: PlaneWave | Dipole) -> IncidentWave:
        if isinstance(source, Dipole):
            return DipoleIncidence(green, source, self.epsilon**0.5)
        return PlaneIncidence(green, source, self.epsilon**0.5)

    def memory(self, size: GridSize, omega: float, needs: ChannelNeeds) -> Bytes:
        return far_field_bytes(size, ambient_wavenumber(self, omega), needs)
