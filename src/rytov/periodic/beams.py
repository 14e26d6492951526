"""Plane waves from outside: the pump, and in the transposed cell the emission by direction."""

from dataclasses import dataclass

import numpy as np

from rytov._typing import Array
from rytov.execution.sample import Reading, Sample
from rytov.periodic.medium import Cell, Media
from rytov.periodic.readout import Readout, Terms
from rytov.periodic.system import Solution, System

_SAME_ORDER = 1e-9  # of the wavenumber
_SOLVER_SHARE = 3.0  # times the residual: the relative error that a solve leaves


@dataclass(frozen=True, eq=False)
class Beam:
    """Plane waves of one direction, each of unit power through the cell, in the frame's axes."""

    direction: Array  # of travel, in the half-space that it comes from
    polarizations: Array  # (R, 3)

    def entry(self, cell: Cell) -> int:
        return 0 if self.direction[2] > 0 else cell.stack.top

    def bloch(self, cell: Cell) -> Array:
        index = cell.stack.epsilon[0, self.entry(cell) // 2, 0].real ** 0.5
        return index * cell.stack.wavenumber[0].real * self.direction[:2]


def _modes_at(system: System, wavevectors: Array) -> Array:
    """The number of each diffraction order among the modes, or -1."""
    exact = np.flatnonzero(system.modes.is_exact)
    apart = np.abs(system.modes.wavevector[exact] - wavevectors[:, None]).sum(axis=2)
    is_found = apart.min(axis=1) < _SAME_ORDER * system.lines.k + 1e-5 * np.abs(wavevectors).sum(1)
    return np.where(is_found, exact[apart.argmin(axis=1)], -1)


def illuminate(system: System, beam: Beam) -> tuple[Solution, Array]:
    """Also the incident amplitudes (R, 2, modes, 1) in the port of the entry."""
    entry, (mode,) = beam.entry(system.cell), _modes_at(system, beam.bloch(system.cell)[None])
    assert mode >= 0
    cosine, sine = system.lines.direction[mode]
    waves = beam.polarizations[:, :2] @ [[-sine, cosine], [cosine, sine]]
    waves = waves * system.lines.port(entry)[1][:, mode, 0, 0]
    amplitudes = np.zeros((len(waves), *system.lines.shape[:2], 1), complex)
    amplitudes[:, :, mode, 0] = waves / np.linalg.norm(waves, axis=1, keepdims=True)
    return system.solve(system.incident(entry, amplitudes)), amplitudes


def _sample(cell: Cell, value: Array, size: Array, solves: int) -> Sample:
    return Sample({"": Reading(value, _SOLVER_SHARE * cell.tolerance * size, size)}, solves)


def pump_shares(cell: Cell, terms: Terms, beam: Beam, orders: Array) -> Sample:
    """What each term takes; then what leaves backwards and onwards, in all and by order.

    `orders` (n, 2) are vectors of the reciprocal lattice.
    """
    system, entry = System(Media(cell), beam.bloch(cell)), beam.entry(cell)
    (solution, incident), readout = illuminate(system, beam), Readout(system, terms)
    shares = np.array([_power(readout.amplitudes(term, solution)) for term in range(len(terms))])
    shares[[terms.element(term) == entry for term in range(len(terms))]] = 0
    back = system.taken(entry, solution.on_lines) - incident
    onward = system.taken(cell.stack.top - entry, solution.on_lines)
    leaving = (np.abs([back, onward]) ** 2).sum(axis=(1, 2, 4))
    modes = _modes_at(system, beam.bloch(cell) + orders)
    by_order = leaving[:, modes] * (modes >= 0)
    value = np.concatenate([shares, leaving.sum(axis=1), by_order.ravel()])
    # What leaves is a sum of the incident wave and the scattered one.
    size = np.where(np.arange(len(value)) < terms.bodies, value, np.sqrt(value))
    return _sample(cell, value, size, system.solves)


def _power(amplitudes: Array) -> float:
    return float(np.vdot(amplitudes, amplitudes).real)


def emissivities(cell: Cell, terms: Terms, beams: tuple[Beam, ...]) -> Sample:
    """(beams, terms, 4) opposite to each of the `beams`: for p, for s, and Stokes's U and V.

    Each has the unit vectors of theta and phi as its polarisations. Emission into a direction is
    absorption from it by the transposed materials.
    """
    media, found, solves = Media(cell.transposed()), np.zeros((len(beams), len(terms), 4)), 0
    for own, beam in zip(found, beams, strict=True):
        system = System(media, beam.bloch(cell))
        solution, readout = illuminate(system, beam)[0], Readout(system, terms)
        for term in (t for t in range(len(terms)) if terms.element(t) != beam.entry(cell)):
            theta, phi = readout.amplitudes(term, solution)
            mixed = np.vdot(theta, phi)
            own[term] = _power(theta), _power(phi), mixed.real, mixed.imag
        solves += system.solves
    sizes = found.copy()
    sizes[..., 2:] = np.sqrt(found[..., :1] * found[..., 1:2])
    return _sample(cell, found, sizes, solves)


def inside(cell: Cell, terms: Terms, beam: Beam) -> Sample:
    """In each part: the share of the beam that it takes, and the field of each polarisation."""
    system = System(Media(cell), beam.bloch(cell))
    solution = illuminate(system, beam)[0]
    sample = Sample({}, system.solves)
    sample.maps["share", 0, 0] = Readout(system, terms).by_part(solution).mean(axis=0)
    sample.maps["field", 0, 0] = np.array(list(map(system.medium.part_fields, solution.on_edges)))
    return sample
