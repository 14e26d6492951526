"""The frequencies of a lattice's band, and their refinement."""

from collections.abc import Callable, Sequence

import numpy as np

from rytov._typing import Array
from rytov.case.lattice import LatticeCase
from rytov.case.validate import check_covered
from rytov.model.planck import mode_energy, mode_heat_capacity
from rytov.refinement.quadrature import FrequencyRule, Segment, SharpLine, Stretch
from rytov.sources.emitters.spectra import check_spectral_points, emitter_bands, emitter_line
from rytov.study.frequencies.first import extreme_temperatures, merged_bands, thermal_band
from rytov.study.frequencies.scan import scan
from rytov.study.lattice.terms import Sources

GRID_SHARE, _SAMPLING_SHARE = 0.6, 0.6  # of the accuracy; the two add in quadrature
MOST_NODES = 1000
_FIRST_STEP, _FEWEST_NODES = 1.0, 17
_PER_ORDER = 6  # first frequencies, for each wavelength that the period grows by across the band
_MARKED = 0.15  # of the largest error, from which an interval is halved
_ROOM_TEMPERATURE = np.array([300.0])


def first_nodes(cases: Sequence[LatticeCase]) -> FrequencyRule:
    """One set of frequencies for all the cases of a sweep."""
    case, problem, temperatures = cases[0], cases[0].problem, extreme_temperatures(cases)
    if problem.omega is not None:
        check_covered(case, problem.omega, "the spectrum")
        check_spectral_points(problem, case.warnings)
        return FrequencyRule((), problem.omega)
    (bands, sharp), tails = emitter_bands(problem, case.warnings), (0.0, 0.0)
    if problem.band is not None:
        bands = [problem.band]
    elif len(temperatures) or not (bands or sharp):
        thermal, tails = thermal_band(
            [case], temperatures if len(temperatures) else _ROOM_TEMPERATURE
        )
        bands.append(thermal)
    check_covered(case, np.array([*np.ravel(bands), *sharp]), "the band")
    period, segments = np.linalg.norm(case.vectors, axis=1).max(), []
    for low, high in merged_bands(bands):
        omega, position = scan(list(dict.fromkeys([case, cases[-1]])), low, high, temperatures)
        # The lattice has resonances of its own, beside each new diffraction order.
        stretch = Stretch(
            omega, position + _PER_ORDER * period * case.wavenumber(omega - low) / (2 * np.pi)
        )
        count = max(int(stretch.length / _FIRST_STEP), _FEWEST_NODES)
        segments.append(Segment(stretch, np.linspace(0, stretch.length, count)))
    return FrequencyRule(segments, np.unique(sharp), None, tails, is_band=True)


def judged_weights(sources: Sources, omega: Array) -> Array:
    """(weights, frequencies, terms): those of powers and conductances, or an emitter's line."""
    case = sources.case
    kelvin = extreme_temperatures([case])
    if not len(kelvin) and case.problem.band is None:
        kelvin = _ROOM_TEMPERATURE
    weights = [each(omega, value) for value in kelvin for each in (mode_energy, mode_heat_capacity)]
    found = np.repeat(np.array(weights or [np.ones(len(omega))])[..., None], len(sources.owners), 2)
    for number, each in enumerate(sources.weighted, start=len(sources.plain)):
        if each.region:
            line = emitter_line(each.region, case.problem)
            if isinstance(line, SharpLine):
                found[..., number] = omega == line.omega
            else:
                found[..., number] = line(omega) if line else 1
    return found


def integral(nodes: FrequencyRule, factor: Callable[[Array], Array], found: Array) -> Array:
    """Of `factor` times the values and errors `found` (2, frequencies, ...), with its error."""
    weight = factor(nodes.omega)
    value, error = (weight * found[0].T).T, (np.abs(weight) * found[1].T).T
    sampling = np.abs(nodes.defects @ value.reshape(len(value), -1)).sum(axis=0)
    spread = np.hypot(
        sampling.reshape(value.shape[1:]), np.tensordot(np.abs(nodes.band_weights), error, 1)
    )
    spread += np.tensordot(nodes.tails, np.abs(value[[0, -1]]), 1)
    return np.array([np.tensordot(nodes.band_weights, value, 1), spread])


def rough_intervals(nodes: FrequencyRule, spectra: Array, scales: Array, accuracy: float) -> Array:
    """Those to halve. `spectra` (frequencies, n) are judged against the integrals of `scales`."""
    defects = np.abs(nodes.defects @ spectra) / (np.abs(nodes.weights) @ scales + 1e-300)
    defects = defects[:, defects.sum(axis=0) > _SAMPLING_SHARE * accuracy]
    return (defects > _MARKED * defects.max(axis=0, initial=0)).any(axis=1)
