"""Fluctuating fields at points outside the bodies.

By reciprocity, the six solves with a unit dipole at a point give that point's field from every
current in every cell. What they send into the ambient, or a layer, gives the field that it sends.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.basis.interface import Port
from rytov.case.points import FieldPoints
from rytov.error_budget import SOLVER_SHARE, SYMMETRY_FLOOR
from rytov.execution.sample import Reading, Sample
from rytov.response.equation import Equation
from rytov.response.interface import solve_scaled
from rytov.sources.fluctuating.emission import gram
from rytov.sources.fluctuating.solution import ThermalMeasurement, ThermalSolution

# The columns of the reading. Those after FLUX are held by the first source alone.
ENERGY, FLUX, AMBIENT_ENERGY, AMBIENT_FLUX = 0, slice(1, 4), 4, slice(5, 8)
ELECTRIC_STATES, STATES = 8, 9
COLUMNS = 10

_SMALLEST_RESIDUAL = 1e-10


@dataclass(frozen=True, eq=False)
class ThermalFields(ThermalMeasurement):
    points: FieldPoints

    def measure(self, solution: ThermalSolution, sample: Sample) -> None:
        """field (points, columns).

        Times Theta / 2 pi these are energy densities, Poynting vectors and, for the densities of
        states, the energy densities of equilibrium.
        """
        equation, response, points = solution.equation, solution.response, self.points
        # Close to a body E and H are nearly out of phase, and the flux is a small remainder.
        reach = np.array(
            [each.spacing.max() * max(each.shape) / 2 for each in equation.grids.cells]
        )
        distance = (points.clearance + reach).min(axis=1)
        in_phase = np.minimum(equation.wavenumber.real * distance, 1) ** 2
        unresolved = points.unresolved_error(equation.grids.spacing)
        ports = [source.port(response) for source in solution.sources]
        found, adjoint = [], response.transposed()
        at_once = max(equation.width // 6, 1)
        for start in range(0, len(points), at_once):
            some = range(start, min(start + at_once, len(points)))
            residual = max(equation.tolerance * in_phase[some].min(), _SMALLEST_RESIDUAL)
            dipoles = [adjoint.green.dipole_fields(points.positions[i]) for i in some]
            solved = np.hsplit(solve_scaled(adjoint, np.hstack(dipoles), residual), len(some))
            for i, incident, field in zip(some, dipoles, solved, strict=True):
                errors = _Errors(residual, in_phase[i], unresolved[i])
                found.append(
                    _at_point(solution, ports, points.positions[i], incident, field, errors)
                )
        sample.readings["field"] = Reading(*np.stack(found, axis=2))


class _Errors(NamedTuple):
    residual: float
    in_phase: float  # about the share of |E| |H| that can flow
    unresolved: float

    @property
    def relative(self) -> float:
        return SOLVER_SHARE * self.residual + self.unresolved


def _at_point(
    solution: ThermalSolution,
    ports: list[Port],
    point: Array,
    incident: Array,
    field: Array,
    errors: _Errors,
) -> Array:
    """Value, error and scale (3, sources, columns), from the point's six dipoles."""
    equation, adjoint = solution.equation, solution.response.transposed()
    found = np.zeros((3, len(ports) + len(solution.receptions), COLUMNS))
    for row, (source, port) in enumerate(zip(solution.sources, ports, strict=True)):
        correlation = gram(port.read(field[adjoint.rows[source.body]]))
        found[:, row, :AMBIENT_ENERGY] = _moments(equation, correlation, errors)

    polarization = adjoint.polarization(field)
    radiated = adjoint.green.radiated(polarization)[0]
    sinks = (radiated + adjoint.green.dipole_radiation(polarization, point, incident, np.eye(6))).mT
    for row, layer in enumerate(sinks[:-1], start=len(ports)):
        found[:, row, :AMBIENT_ENERGY] = _moments(equation, layer, errors)
    found[:, 0, AMBIENT_ENERGY:ELECTRIC_STATES] = _moments(equation, sinks[-1], errors)
    bodies = zip(adjoint.media, adjoint.rows, strict=True)
    losses = np.vstack(
        [sinks.diagonal(0, 1, 2).real, *(each.part_losses(field[i]) for each, i in bodies)]
    )
    for column, dipole_count in ((ELECTRIC_STATES, 3), (STATES, 6)):
        terms = 2 / equation.omega.real * losses[:, :dipole_count]
        scale = np.abs(terms).sum()
        found[:, 0, column] = terms.sum(), errors.relative * scale, scale
    return found


def _moments(equation: Equation, correlation: Array, errors: _Errors) -> Array:
    """Value, error and scale (3, 4) of the energy density and the flux, from <x x^dagger>."""
    electric, magnetic = np.maximum(correlation.diagonal().real.reshape(2, 3).sum(axis=1), 0)
    mixed, wavenumber = correlation[:3, 3:].imag, equation.wavenumber.real
    flux = 4 / wavenumber * (mixed - mixed.T)[[1, 2, 0], [2, 0, 1]]
    most = 4 / wavenumber * electric**0.5 * magnetic**0.5
    energy = 2 / equation.omega.real * (electric + magnetic)
    judged = max(np.linalg.norm(flux), SYMMETRY_FLOOR * errors.in_phase * most)
    scale = np.array([energy, *[judged] * 3])
    error = errors.relative * scale
    error[1:] += SOLVER_SHARE * SYMMETRY_FLOOR * errors.residual * most
    return np.array([[energy, *flux], error, scale])
