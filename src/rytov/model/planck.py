"""Physical constants, and the thermal energy of one mode."""

import numpy as np

from rytov._typing import Array

SPEED_OF_LIGHT = 299792458.0
HBAR = 6.62607015e-34 / (2 * np.pi)
BOLTZMANN = 1.380649e-23
VACUUM_PERMITTIVITY = 8.8541878188e-12

_FROZEN = 700.0  # exp overflows soon past this


def _energy_ratio(omega: Array | float, temperature: Array | float) -> Array:
    with np.errstate(divide="ignore", over="ignore"):
        return np.minimum(np.divide(HBAR * omega, BOLTZMANN * np.abs(temperature)), _FROZEN)


def mode_energy(omega: Array | float, temperature: Array | float) -> Array:
    """Theta = hbar omega / (exp(hbar omega / k T) - 1), in joules."""
    ratio = _energy_ratio(omega, temperature)
    return np.where(ratio < _FROZEN, HBAR * omega / np.expm1(ratio), 0.0)


def mode_heat_capacity(omega: Array | float, temperature: Array | float) -> Array:
    """dTheta / dT, in J/K."""
    half = _energy_ratio(omega, temperature) / 2
    return np.where(2 * half < _FROZEN, BOLTZMANN * (half / np.sinh(half)) ** 2, 0.0)
