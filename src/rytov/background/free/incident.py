"""A plane wave and a point dipole in a uniform medium: each is an `IncidentWave`."""

from functools import cached_property, partial

import numpy as np

from rytov._typing import Array
from rytov.background.interface import Green
from rytov.basis.cellwise.forces import force_torque_on_cells
from rytov.green.dipoles import free_dyads, moment_pattern
from rytov.model.planck import SPEED_OF_LIGHT, VACUUM_PERMITTIVITY
from rytov.model.problem import Dipole, PlaneWave

_NUDGE = 1e-3  # of a cell, for the gradient of a dipole's field


class PlaneIncidence:
    def __init__(self, green: Green, source: PlaneWave, index: float) -> None:
        """`index` is that of the ambient."""
        self._green, self._wavevector = green, green.wavenumber.real * source.direction
        squared = 2 * index * source.intensity / (VACUUM_PERMITTIVITY * SPEED_OF_LIGHT)
        electric = squared**0.5 * source.polarization
        self._at_origin = np.append(electric, -1j * np.cross(source.direction, electric))

    @cached_property
    def field(self) -> Array:
        basis = self._green.basis
        bodies = range(len(basis.cells))
        return np.concatenate([basis.from_sites(body, self._at_sites(body)) for body in bodies])

    def _at_sites(self, body: int) -> Array:
        basis = self._green.basis
        waves = self.at(basis.centers[body] + basis.sites(body).offsets)
        factor = basis.form_factor(body, self._wavevector)
        return (factor * waves[:, : self._green.components]).reshape(-1, 1)

    def force_torque(self, polarization: Array) -> Array:
        basis, found = self._green.basis, []
        for body, rows in enumerate(self._green.rows):
            dipoles, field = basis.to_sites(body, polarization[rows]), self._at_sites(body)
            gradient = 1j * self._wavevector[:, None, None] * field
            found.append(force_torque_on_cells(basis.sites(body).offsets, dipoles, field, gradient))
        return np.array(found)[..., 0]

    def at(self, positions: Array) -> Array:
        return np.outer(np.exp(1j * positions @ self._wavevector), self._at_origin)

    def pattern(self, directions: Array) -> Array:
        return np.zeros((len(directions), 3))

    def radiation(self, polarization: Array) -> Array:
        return np.zeros(1)


class DipoleIncidence:
    def __init__(self, green: Green, source: Dipole, index: float) -> None:
        """`index` is that of the ambient."""
        self._green, self._position, self._wavenumber = (
            green,
            source.position,
            green.wavenumber.real,
        )
        self.moments = np.append(source.moment / (VACUUM_PERMITTIVITY * index), np.zeros(3))
        self._unit_fields = green.dipole_fields(source.position)
        self.field = self._unit_fields @ self.moments[:, None]

    def force_torque(self, polarization: Array) -> Array:
        """To move or turn a body is to move or turn the dipole the other way."""
        basis, components = self._green.basis, self._green.components
        step = _NUDGE * min(cells.spacing.min() for cells in basis.cells)
        moved = partial(basis.dipole_fields, self._position, self._wavenumber, components)
        slopes = [(moved(-nudge) - moved(nudge)) @ self.moments for nudge in step * np.eye(3)]
        turned = self._unit_fields[:, :3] @ np.cross(self.moments[:3], np.eye(3)).T
        changes = np.column_stack([np.transpose(slopes) / (2 * step), turned])
        found = np.array([polarization[i, 0].conj() @ changes[i] for i in self._green.rows]).real
        found[:, 3:] += np.cross(self._position - basis.centers, found[:, :3])
        return found

    def at(self, positions: Array) -> Array:
        return free_dyads(positions - self._position, self._wavenumber) @ self.moments

    def pattern(self, directions: Array) -> Array:
        phases = np.exp(-1j * self._wavenumber * directions @ self._position)
        moments = np.outer(phases, self.moments)[:, :, None]
        return moment_pattern(moments, directions, self._wavenumber)[..., 0]

    def radiation(self, polarization: Array) -> Array:
        dipole = self._position, self._unit_fields, self.moments[:, None]
        return self._green.dipole_radiation(polarization, *dipole).real.ravel()
