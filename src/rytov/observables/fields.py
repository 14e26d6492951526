"""Fluctuating fields at points outside the bodies.

By reciprocity, the six solves with a unit dipole at a point give that point's field from every
current in every cell. What the dipoles radiate away gives the field that the ambient sends in.
"""

from collections.abc import Sequence

import numpy as np

from rytov._typing import Array
from rytov.green import points
from rytov.observables.emission import gram
from rytov.observables.fields_probes import Probes
from rytov.observables.pump import part_losses, solve_scaled
from rytov.observables.setting import Reading, Setting, Source
from rytov.observables.system import System

# The columns of the reading. Those after FLUX are held by the first source alone.
ENERGY, FLUX, AMBIENT_ENERGY, AMBIENT_FLUX = 0, slice(1, 4), 4, slice(5, 8)
ELECTRIC_STATES, STATES = 8, 9
COLUMNS = 10

_SOLVER_SHARE = 0.3
_SMALLEST_RESIDUAL = 1e-10
_SYMMETRIC_FLUX = 0.03  # of what could flow: a flux below this is judged against it


def thermal_fields(
    setting: Setting, system: System, sources: Sequence[Source], probes: Probes
) -> Reading:
    """(sources, points, columns), in the units of a transmission.

    Times Theta / 2 pi these are energy densities, Poynting vectors and, for the densities of
    states, the energy densities of equilibrium.
    """
    adjoint, ports = system.transposed(), [source.port(system) for source in sources]
    wavenumber, omega = setting.wavenumber.real, setting.omega.real
    # Close to a body E and H are nearly out of phase, and the flux is a small remainder.
    reach = np.array([cells.spacing.max() * max(cells.shape) / 2 for cells in setting.layout.cells])
    in_phase = np.minimum(wavenumber * (probes.clearance + reach).min(axis=1), 1) ** 2
    doubt = probes.doubt(setting.layout)
    found = np.zeros((3, len(sources), len(probes), COLUMNS))
    at_once = max(setting.width // 6, 1)
    for start in range(0, len(probes), at_once):
        some = range(start, min(start + at_once, len(probes)))
        residual = max(setting.tolerance * in_phase[some].min(), _SMALLEST_RESIDUAL)
        dipoles = [points.dipole_fields(system.green, probes.positions[i]) for i in some]
        solved = np.hsplit(solve_scaled(adjoint, np.hstack(dipoles), residual), len(some))
        for number, incident, field in zip(some, dipoles, solved, strict=True):
            own = found[:, :, number]
            doubts = residual, in_phase[number], doubt[number]
            for row, (source, port) in enumerate(zip(sources, ports, strict=True)):
                correlation = gram(port.read(field[system.rows[source.body]]))
                own[:, row, :AMBIENT_ENERGY] = _moments(correlation, omega, wavenumber, *doubts)

            polarization = adjoint.polarization(field)
            alone, _ = points.radiated(system.green, polarization)
            sky = points.radiated_with_dipoles(
                system.green, polarization, incident, np.eye(6), alone
            ).T
            own[:, 0, AMBIENT_ENERGY:ELECTRIC_STATES] = _moments(sky, omega, wavenumber, *doubts)
            losses = np.vstack(
                [sky.diagonal().real]
                + [
                    part_losses(*each)
                    for each in zip(adjoint.media, _split(system, field), strict=True)
                ]
            )
            for column, dipole_count in ((ELECTRIC_STATES, 3), (STATES, 6)):
                terms = 2 / omega * losses[:, :dipole_count]
                scale = np.abs(terms).sum()
                noise = (_SOLVER_SHARE * residual + doubt[number]) * scale
                own[:, 0, column] = terms.sum(), noise, scale
    return Reading(*found)


def _split(system: System, field: Array) -> list[Array]:
    return [field[rows] for rows in system.rows]


def _moments(
    correlation: Array,
    omega: float,
    wavenumber: float,
    residual: float,
    in_phase: float,
    doubt: float,
) -> Array:
    """Value, noise and scale (3, 4) of the energy density and the flux, from <x x^dagger>."""
    electric, magnetic = np.maximum(correlation.diagonal().real.reshape(2, 3).sum(axis=1), 0)
    mixed = correlation[:3, 3:].imag
    flux = 4 / wavenumber * (mixed - mixed.T)[[1, 2, 0], [2, 0, 1]]
    most = 4 / wavenumber * electric**0.5 * magnetic**0.5
    energy = 2 / omega * (electric + magnetic)
    judged = max(np.linalg.norm(flux), _SYMMETRIC_FLUX * in_phase * most)
    scale = np.array([energy, *[judged] * 3])
    noise = (_SOLVER_SHARE * residual + doubt) * scale
    noise[1:] += _SOLVER_SHARE * _SYMMETRIC_FLUX * residual * most
    return np.array([[energy, *flux], noise, scale])
