"""A plane wave and a point dipole beside flat layers: each is an `IncidentWave`."""

from functools import cached_property

import numpy as np

from rytov._typing import Array
from rytov.background.free.incident import DipoleIncidence
from rytov.background.layered import dyads
from rytov.background.layered.green import LayeredGreen
from rytov.background.layered.kernels import LayerKernel, Offsets, as_blocks
from rytov.background.layered.patterns import decays, half_space_wavenumber
from rytov.basis.cellwise.forces import force_torque_on_cells
from rytov.model.planck import SPEED_OF_LIGHT, VACUUM_PERMITTIVITY
from rytov.model.problem import Dipole, PlaneWave
from rytov.planar.paths import sent_waves


class PlaneWaveOnLayers:
    """Its direction, intensity and phase are those within the half-space that it comes from."""

    def __init__(self, green: LayeredGreen, source: PlaneWave) -> None:
        self._green, stack, (x, y, z) = green, green.rule.stack, source.direction
        self._entry = 0 if z > 0 else stack.top
        self._waves = green.rule.at(decays(stack, self._entry, np.array([z])))
        azimuth = np.arctan2(y, x)
        self._along = np.array([np.cos(azimuth), np.sin(azimuth), 0])
        self._across = np.cross([0, 0, 1], self._along)
        wavenumber = half_space_wavenumber(stack, self._entry)
        # The stack's own wave carries a unit of Re E H* along z.
        flux = (
            2 * stack.ambient * abs(z) * source.intensity / (VACUUM_PERMITTIVITY * SPEED_OF_LIGHT)
        )
        phase = np.exp(1j * wavenumber * z * stack.heights[-1 if self._entry else 0])
        within = np.sign(z) * np.cross(self._across, source.direction)
        self._amplitudes = (
            flux**0.5 * phase * (np.array([self._across, within]) @ source.polarization)
        )

    def _parts(self, medium: int, positions: Array) -> list[tuple[Array, Array]]:
        """The wavevector and the fields (n, 6) of the upward wave and of the downward one."""
        ends, k = (positions[:, 2].min(), positions[:, 2].max()), self._green.wavenumber.real
        parallel, normal = self._waves.parallel[0], self._waves.normal[0]
        sent = [sent_waves(each, self._entry, medium, *ends)[:, 0] for each in self._waves.waves]
        found = []
        for direction, start, (s, p) in zip(
            (1, -1), ends, self._amplitudes * np.transpose(sent), strict=True
        ):
            vector = parallel * self._along + [0, 0, direction * normal]
            electric = s * self._across + p * (self._along - [0, 0, direction * parallel / normal])
            fields = np.append(electric, -1j / k * np.cross(vector, electric))
            found.append(
                (vector, np.outer(np.exp(1j * (positions - [0, 0, start]) @ vector), fields))
            )
        return found

    def _at_sites(self, body: int) -> Array:
        """The field and its three derivatives (4, sites * components, 1)."""
        green, basis = self._green, self._green.basis
        parts = self._parts(green.media[body], basis.centers[body] + basis.sites(body).offsets)
        return np.sum(
            [
                np.outer(
                    basis.form_factor(body, vector) * np.append(1, 1j * vector),
                    fields[:, : green.components],
                )
                for vector, fields in parts
            ],
            axis=0,
        )[..., None]

    @cached_property
    def field(self) -> Array:
        basis, bodies = self._green.basis, self._green.bodies
        return np.concatenate([basis.from_sites(body, self._at_sites(body)[0]) for body in bodies])

    def force_torque(self, polarization: Array) -> Array:
        basis, found = self._green.basis, []
        for body, rows in enumerate(self._green.rows):
            dipoles, fields = basis.to_sites(body, polarization[rows]), self._at_sites(body)
            found.append(
                force_torque_on_cells(basis.sites(body).offsets, dipoles, fields[0], fields[1:])
            )
        return np.array(found)[..., 0]

    def at(self, positions: Array) -> Array:
        media = np.searchsorted(self._green.rule.stack.heights, positions[:, 2])
        found = np.zeros((len(positions), 6), complex)
        for medium in np.unique(media).tolist():
            found[media == medium] = sum(
                each for _, each in self._parts(medium, positions[media == medium])
            )
        return found

    def pattern(self, directions: Array) -> Array:
        return np.zeros((len(directions), 3))

    def radiation(self, polarization: Array) -> Array:
        return np.zeros(len(self._green.sinks))


class DipoleBesideLayers:
    def __init__(self, green: LayeredGreen, source: Dipole, index: float) -> None:
        """`index` is that of the ambient."""
        self._green, self._position = green, source.position
        self._direct = DipoleIncidence(green.direct, source, index)
        self._moments, self._medium = (
            self._direct.moments[:, None],
            green.medium_at(source.position[2]),
        )
        self._unit_fields = green.dipole_fields(source.position)
        self.field = self._unit_fields @ self._moments

    def force_torque(self, polarization: Array) -> Array:
        green = self._green
        found = (
            self._direct.force_torque(polarization) * np.equal(green.media, self._medium)[:, None]
        )
        for body, rows in enumerate(green.rows):
            potentials = (
                green.reflected_dipoles(body, self._position, [None, 0, 1, 2]) @ self._moments
            )
            found[body] += green.basis.force_torque(body, polarization[rows], potentials)[:, 0]
        return found

    def at(self, positions: Array) -> Array:
        green, found, form = self._green, self._direct.at(positions), dyads.FIELDS[6]
        for field, position in zip(found, positions, strict=True):
            media = green.medium_at(position[2]), self._medium
            field *= media[0] == media[1]
            x, y, z = (position - self._position)[:, None]
            kernel = LayerKernel(
                green.rule, media, Offsets(x, y, z, z + 2 * self._position[2]), 0.0
            )
            field += (
                as_blocks(kernel.terms(form), form, np.zeros((1, 3), int))[0] @ self._moments[:, 0]
            )
        return found

    def pattern(self, directions: Array) -> Array:
        radiator = self._green.radiation.point_radiator(self._position, self._moments)
        return self._green.radiation.pattern_of([radiator], directions)[..., 0]

    def radiation(self, polarization: Array) -> Array:
        dipole = self._position, self._unit_fields, self._moments
        return self._green.dipole_radiation(polarization, *dipole).real.ravel()
