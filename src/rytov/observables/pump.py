"""The bodies under one coherent wave.

Fields are in the solver's frame and in V/m: sqrt(eps_ambient) E, and -i Z0 H.
"""

from functools import cached_property

import numpy as np

from rytov._typing import Array
from rytov.green import points
from rytov.grid.medium import Medium
from rytov.model.planck import SPEED_OF_LIGHT, VACUUM_PERMITTIVITY
from rytov.model.problem import Dipole, PlaneWave
from rytov.observables.setting import Setting
from rytov.observables.system import System

_NUDGE = 1e-3  # of a cell, for the gradient of a dipole's field


def local_fields(medium: Medium, field: Array) -> Array:
    """The field (parts, d, R) within each part's own material, from (cells * d, R)."""
    return medium.carriers.seen(_carried_fields(medium, field))


def part_losses(medium: Medium, field: Array) -> Array:
    """E^dagger Im chi E (parts, R) over the volume of each part. Gain makes it negative."""
    local = _carried_fields(medium, field)
    density = (local.conj() * medium.part_chi.anti_hermitian_part().apply(local)).real.sum(axis=1)
    return medium.carriers.hand_back(medium.cells.volume * medium.carriers.fill[:, None] * density)


def _carried_fields(medium: Medium, field: Array) -> Array:
    cells = medium.cells
    mean = field.reshape(len(cells), medium.chi.size, -1)[cells.part_cell]
    return medium.local_field.apply(mean / cells.volume**0.5)


class Illumination:
    """What a plane wave or a dipole sends, with no bodies in its way.

    Attributes:
        watts: the power of a unit of Im(p^dagger E).
    """

    def __init__(self, setting: Setting, system: System, source: PlaneWave | Dipole) -> None:
        self.source, self._green = source, system.green
        self._wavenumber, self._index = setting.wavenumber.real, setting.ambient_epsilon**0.5
        self.watts = setting.omega.real * VACUUM_PERMITTIVITY / 2

    @cached_property
    def amplitude(self) -> Array:
        """A wave's electric field (3,) at the origin, or a dipole's moments (6,)."""
        if isinstance(self.source, Dipole):
            return np.append(self.source.moment / (VACUUM_PERMITTIVITY * self._index), np.zeros(3))
        squared = 2 * self._index * self.source.intensity / (VACUUM_PERMITTIVITY * SPEED_OF_LIGHT)
        return squared**0.5 * self.source.polarization

    @cached_property
    def dipole_fields(self) -> Array:
        assert isinstance(self.source, Dipole)
        return points.dipole_fields(self._green, self.source.position)

    @cached_property
    def field(self) -> Array:
        """In the cells, as (unknowns, 1)."""
        if isinstance(self.source, Dipole):
            return self.dipole_fields @ self.amplitude[:, None]
        return points.plane_wave(self._green, self.source.direction, self.amplitude)

    def gradient(self) -> Array:
        """Of `field`, as (3, unknowns, 1)."""
        if isinstance(self.source, PlaneWave):
            return 1j * self._wavenumber * self.source.direction[:, None, None] * self.field
        step = _NUDGE * min(cells.spacing.min() for cells in self._green.arrangement.cells)
        slopes = [
            points.dipole_fields(self._green, self.source.position, -nudge)
            - points.dipole_fields(self._green, self.source.position, nudge)
            for nudge in step * np.eye(3)
        ]
        return np.array(slopes) @ self.amplitude[:, None] / (2 * step)

    def at(self, positions: Array) -> Array:
        """At points, as (n, 6)."""
        if isinstance(self.source, Dipole):
            offsets = positions - self.source.position
            return points.free_dyads(offsets, self._wavenumber) @ self.amplitude
        both = np.append(self.amplitude, -1j * np.cross(self.source.direction, self.amplitude))
        return np.outer(np.exp(1j * self._wavenumber * positions @ self.source.direction), both)

    def pattern(self, directions: Array) -> Array:
        """What it adds (n, 3) to the far field of the bodies."""
        if isinstance(self.source, PlaneWave):
            return np.zeros((len(directions), 3))
        phases = np.exp(-1j * self._wavenumber * directions @ self.source.position)
        moments = np.outer(phases, self.amplitude)[:, :, None]
        return points.moment_pattern(moments, directions, self._wavenumber)[..., 0]


def solve_scaled(system: System, incident: Array, residual: float) -> Array:
    """`System.solve` for columns of any size, which single precision might not hold."""
    norms = np.linalg.norm(incident, axis=0)
    norms[norms == 0] = 1
    return norms * system.solve(incident / norms, residual)
