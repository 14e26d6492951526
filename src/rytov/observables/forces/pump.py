"""The force and torque of the pump: from its own field, the recoil, and the other bodies."""

from dataclasses import dataclass

import numpy as np

from rytov._typing import Array
from rytov.error_budget import SYMMETRY_FLOOR
from rytov.execution.sample import Sample
from rytov.model.planck import SPEED_OF_LIGHT
from rytov.observables.forces.driven import DrivenForce
from rytov.observables.torque import force_torque_scale, move_torque_origin
from rytov.sources.pump.solution import LitSphere, PumpMeasurement, PumpSolution, unit_power

_SMALL_REMAINDER = 0.1


@dataclass(frozen=True, eq=False)
class PumpForces(PumpMeasurement):
    arms: Array  # (bodies, 3) the centres less the origin of the torques

    def residual_factor(self, solution: PumpSolution) -> float:
        """On a small body with little loss, the force is a small remainder of p^dagger E."""
        apparent = solution.apparent_power
        share = np.min(
            _power(solution) / np.maximum(apparent, 1e-300), initial=1, where=apparent > 0
        )
        return share if share < _SMALL_REMAINDER else 1.0

    def measure(self, solution: PumpSolution, sample: Sample) -> None:
        """force_torque (bodies, 2, 3)."""
        equation, polarization = solution.equation, solution.polarization
        wavenumber, index = equation.vacuum_wavenumber, equation.ambient_index
        direct = solution.wave.force_torque(polarization)[..., None]
        found = DrivenForce(equation, solution.response)(direct, polarization)[..., 0]
        found *= unit_power(equation)

        floors = SYMMETRY_FLOOR * np.outer(_power(solution), [index, 1])
        scale = force_torque_scale(
            found, floors, SYMMETRY_FLOOR * wavenumber * equation.grids.half_diagonals
        )
        move_torque_origin(wavenumber * self.arms, found, scale)
        units = 1 / np.array([[SPEED_OF_LIGHT], [equation.omega.real]])
        sample.readings["force_torque"] = solution.reading(found * units, scale * units)

    def measure_sphere(self, sphere: LitSphere, sample: Sample) -> None:
        """It is pushed along the wave, and turned by the spin of what it absorbs."""
        wave, series = sphere.wave, sphere.series
        momentum = sphere.ambient_index * wave.intensity / SPEED_OF_LIGHT
        spin = np.cross(wave.polarization.conj(), wave.polarization).imag / series.wavenumber
        found = momentum * np.array(
            [[series.pressure * wave.direction, series.absorption.sum() * spin]]
        )
        taken = momentum * (series.absorption.sum() + series.scattering)
        scale = force_torque_scale(found, taken * np.array([1, 1 / series.wavenumber]))
        move_torque_origin(self.arms + series.center - sphere.center, found, scale)
        sample.readings["force_torque"] = sphere.reading(found, scale)


def _power(solution: PumpSolution) -> Array:
    """What each body absorbs and radiates, whose momentum a force is made of."""
    return solution.gross_losses + solution.radiated_alone
