"""Forces and torques, in the units of a transmission.

With f and m from here, dF/dw = Theta f / (2 pi c) and dM/dw = Theta m / (2 pi w). A body's own near
field pushes it nowhere, so its action on itself is exactly the recoil of what its currents radiate.
The rest comes from the fields of the other bodies.
"""

import numpy as np

from rytov._typing import Array
from rytov.green.farfield import FarField
from rytov.green.harmonics import angular_momentum, cap_rule, vector_harmonics
from rytov.observables.setting import Setting
from rytov.observables.system import System


def recoil_tail(tolerance: float) -> float:
    """The share of the power that the channels left out of a recoil may carry."""
    return min(300 * tolerance**2, tolerance)


def recoil_forms(setting: Setting, far: FarField, channels: int) -> Array:
    """Matrices M (6, channels, channels) that give f and m as a^dagger M a.

    `far` is that of one body, a holds the amplitudes of its channels, and m is about its centre.
    """
    ((body, radiator),) = far.radiators.items()
    coefficients = far.coefficients[:, :channels]
    rule = cap_rule(2 * radiator.degree + 3)
    waves = np.tensordot(vector_harmonics(rule.directions, radiator.degree), coefficients, 1)
    along = np.repeat(rule.weights[:, None] * rule.directions, 3, axis=0).T
    waves = waves.reshape(-1, channels)
    momentum = (waves.conj().T * along[:, None, :]) @ waves
    spin = coefficients.conj().T @ angular_momentum(coefficients, radiator.degree)
    arm = setting.wavenumber.real * (radiator.middle - setting.layout.centers[body])
    spin += np.cross(arm[:, None, None], momentum, axis=0)
    return -np.concatenate([setting.ambient_epsilon**0.5 * momentum, spin])


class Interaction:
    """What each body feels from the fields of the others."""

    def __init__(self, setting: Setting, system: System) -> None:
        self._green, self._cells = system.green, setting.layout.cells
        self._vacuum_wavenumber = setting.vacuum_wavenumber
        self._gradients = system.green.gradients()

    def __call__(self, polarization: Array) -> Array:
        """f and m about each centre (bodies, 6, R), for polarisations (unknowns, R)."""
        rows, columns = self._green.rows, polarization.shape[1]
        result = np.zeros((len(rows), 6, columns))
        for pair, gradients in self._gradients.items():
            for body, other, sign in ((*pair, 1), (*pair[::-1], -1)):
                own, source = polarization[rows[body]], polarization[rows[other]]
                fields = np.zeros((4, *own.shape), own.dtype)
                couplings = [self._green.couplings[pair], *gradients]
                for coupling, field in zip(couplings, fields, strict=True):
                    coupling.add_product(source, field, transpose=sign < 0)
                fields[1:] *= sign
                result[body] += push(self._cells[body].offsets, own, fields[0], fields[1:])
        result[:, :3] /= self._vacuum_wavenumber
        return result


def push(offsets: Array, polarization: Array, field: Array, gradient: Array) -> Array:
    """k0 f and m (6, R) on cells at `offsets`, from a field and its derivatives (3, ...).

    The amplitudes are such that Im(p^dagger E) is a transmission.
    """
    shape = (len(offsets), -1, 3, polarization.shape[1])
    conjugate = polarization.reshape(shape).conj().astype(complex, copy=False)
    pulls = np.stack([(conjugate * each.reshape(shape)).real.sum(axis=(1, 2)) for each in gradient])
    moments = np.einsum("ni,jnr->ijr", offsets, pulls)
    moments += np.einsum("nfir,nfjr->ijr", conjugate, field.reshape(shape)).real
    torque = moments[[1, 2, 0], [2, 0, 1]] - moments[[2, 0, 1], [1, 2, 0]]
    return np.concatenate([pulls.sum(axis=1), torque])
