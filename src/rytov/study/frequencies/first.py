"""Where the spectrum is sampled first: the band, and how closely to look within it."""

from collections.abc import Sequence

import numpy as np

from rytov._typing import Array
from rytov.case.case import Case
from rytov.case.optics import absorbed_share
from rytov.case.survey import Survey
from rytov.case.validate import check_covered, show_span
from rytov.geometry import measures
from rytov.model.planck import (
    BOLTZMANN,
    HBAR,
    mode_heat_capacity,
    planck_weight_outside,
)
from rytov.refinement.quadrature import FrequencyRule, Segment
from rytov.sources.emitters.spectra import check_spectral_points, emitter_bands
from rytov.study.frequencies.scan import scan
from rytov.study.frequencies.sharp_modes import stretch_with_modes

_COLDEST_TAIL, _WARMEST_TAIL = 60.0, 11.0  # hbar omega / kT, between which the band ends
_NEGLIGIBLE_WEIGHT = 1e-4
_FEW_POINTS = 8
_ROOM_TEMPERATURE = np.array([300.0])


def first_nodes(cases: Sequence[Case]) -> FrequencyRule:
    """One set of frequencies for all the cases of a sweep."""
    problem = cases[0].problem
    # The ends of a sweep stand for the cases between them.
    ends = list(dict.fromkeys([cases[0], cases[len(cases) // 2], cases[-1]]))
    temperatures = extreme_temperatures(cases)
    if problem.omega is not None:
        check_covered(cases[0], problem.omega, "the spectrum")
        check_spectral_points(problem, cases[0].warnings)
        if len(problem.omega) <= _FEW_POINTS or cases[0].ladder.is_fixed:
            return FrequencyRule((), problem.omega)
        omega, position = scan(ends, problem.omega[0], problem.omega[-1], np.zeros(0))
        return FrequencyRule((), problem.omega, np.interp(problem.omega, omega, position))

    bands, sharp = emitter_bands(problem, cases[0].warnings)
    tails = (0.0, 0.0)
    if problem.band is not None:
        bands = [problem.band]
    elif len(temperatures):
        thermal, tails = thermal_band(ends, temperatures)
        bands.append(thermal)
    elif not (bands or sharp or "casimir" in problem.compute):
        bands.append(thermal_band(ends, _ROOM_TEMPERATURE)[0])
        cases[0].warnings.append(
            "everything is at 0 K, so every power is zero, and the transmissions are given over "
            "the thermal band of 300 K; give a temperature or a [spectrum]"
        )
    if bands or sharp:
        check_covered(cases[0], np.array([*np.ravel(bands), *sharp]), "the band")
    scans = [scan(ends, *band, temperatures) for band in merged_bands(bands)]
    stretches = [stretch_with_modes(ends, *each, temperatures) for each in scans]
    segments = [Segment(stretch) for stretch, _ in stretches]
    missed = max((share for _, share in stretches), default=0.0)
    return FrequencyRule(segments, np.unique(sharp), None, tails, is_band=True, missed=missed)


def extreme_temperatures(cases: Sequence[Survey]) -> Array:
    """The lowest and the highest temperature of anything that glows."""
    values = [case.problem.ambient_temperature for case in cases]
    values += [each for case in cases for each in case.hottest]
    warm = [value for value in values if value > 0]
    return np.unique([min(warm), max(warm)] if warm else [])


def merged_bands(bands: list[tuple[float, float]]) -> list[tuple[float, float]]:
    merged: list[tuple[float, float]] = []
    for low, high in sorted(bands):
        if merged and low <= merged[-1][1] * (1 + 1e-9):
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    return merged


def thermal_band(
    cases: Sequence[Survey], temperatures: Array
) -> tuple[tuple[float, float], tuple[float, float]]:
    """The band, and the widths that stand for its two tails."""
    case, accuracy = cases[0], cases[0].problem.accuracy
    cold, hot = BOLTZMANN * temperatures[[0, -1]] / HBAR
    # Emission vanishes with frequency, while transfer through the near field need not.
    is_near = not case.is_isolated or case.problem.points is not None
    low = cold * (accuracy / 20 if is_near else 0.3 * accuracy**0.5)
    first, last = case.omega_range
    if first >= _COLDEST_TAIL * hot or last <= low:
        check_covered(case, np.array([low, _WARMEST_TAIL * hot]), "the thermal band")
    omega, _ = scan(cases, max(low, first), min(_COLDEST_TAIL * hot, last), temperatures)
    weight = mode_heat_capacity(omega, temperatures[-1]) * np.gradient(omega)
    high = _WARMEST_TAIL * hot
    for spectrum in _rough_spectra(case, omega):
        beyond = np.cumsum((spectrum * weight)[::-1])[::-1]
        high = max(high, omega[np.searchsorted(-beyond, -beyond[0] * accuracy / 30) - 1])
    high = max(high, omega[len(omega) // 4])
    band = max(low, first), min(high, last)

    below = planck_weight_outside(band, temperatures[0])[0] if first > low else 0
    above = planck_weight_outside(band, temperatures[-1])[1] if last < high else 0
    for share, side, end, temperature in (
        (below, "below", 0, temperatures[0]),
        (above, "above", 1, temperatures[-1]),
    ):
        if share > _NEGLIGIBLE_WEIGHT:
            material = next(
                each.region.material
                for each in case.distinct_optics
                if each.region.material.omega_range[end] == band[end]
            )
            case.warnings.append(
                f"the data of {material.name} end at {show_span(band[end], band[end])}: "
                f"{100 * share:.3g}% of the Planck weight at {temperature:.4g} K lies {side} that "
                "frequency and is missing from the powers and their errors; use data with a wider "
                "range, or give [spectrum] band"
            )
    return band, (low * (first <= low), 2 * hot * (last >= high))


def _rough_spectra(case: Survey, omega: Array) -> list[Array]:
    """Shapes of transmissions, from each material as a small sphere and as a grey body."""
    spectra, wavenumber = [], case.wavenumber(omega)
    for each in case.distinct_optics:
        chi, _ = each.principal_values(omega, case.background.epsilon)
        size = wavenumber * measures.thickness(each.body) / 2
        spectra.append(wavenumber**2 * absorbed_share(chi, size))
    return [spectrum for spectrum in spectra if spectrum.any()]
