"""Where the spectrum is sampled first: the band, and how closely to look within it."""

from collections.abc import Sequence

import numpy as np

from rytov._typing import Array
from rytov.errors import InputError
from rytov.grid import geometry
from rytov.grid.response import describe
from rytov.model.planck import BOLTZMANN, HBAR, SPEED_OF_LIGHT, mode_energy, mode_heat_capacity
from rytov.study import emitters
from rytov.study.case import Case
from rytov.study.quadrature import Nodes, Segment, SharpLine, Stretch

# Surface modes lie where chi is real and between these, whatever the shape and the gap.
_SURFACE_MODES = (-12.0, -1.0)
_SCAN_POINTS, _SCAN_PASSES, _MOST_SCAN_POINTS = 600, 8, 60_000
_COLDEST_TAIL, _WARMEST_TAIL = 60.0, 11.0  # hbar omega / kT, between which the band ends
_NEGLIGIBLE_WEIGHT = 1e-4
_FEW_POINTS = 8
_ROOM_TEMPERATURE = np.array([300.0])


def first_nodes(cases: Sequence[Case]) -> Nodes:
    """One set of frequencies for all the cases of a sweep."""
    problem = cases[0].problem
    # The ends of a sweep stand for the cases between them.
    ends = list(dict.fromkeys([cases[0], cases[len(cases) // 2], cases[-1]]))
    temperatures = _temperatures(cases)
    if problem.omega is not None:
        check_covered(cases[0], problem.omega, "the spectrum")
        emitters.check_points(problem, cases[0].warnings)
        if len(problem.omega) <= _FEW_POINTS or cases[0].ladder.is_fixed:
            return Nodes((), problem.omega)
        omega, position = _scan(ends, problem.omega[0], problem.omega[-1], np.zeros(0))
        return Nodes((), problem.omega, np.interp(problem.omega, omega, position))

    bands, sharp = emitters.bands(problem, cases[0].warnings)
    tails = (0.0, 0.0)
    if problem.band is not None:
        bands = [problem.band]
    elif len(temperatures):
        thermal, tails = _thermal_band(ends, temperatures)
        bands.append(thermal)
    elif not (bands or sharp or "casimir" in problem.compute):
        bands.append(_thermal_band(ends, _ROOM_TEMPERATURE)[0])
        cases[0].warnings.append(
            "everything is at 0 K, so every power is zero, and the transmissions are given over "
            "the thermal band of 300 K; give a temperature or a [spectrum]"
        )
    if bands or sharp:
        check_covered(cases[0], np.array([*np.ravel(bands), *sharp]), "the band")
    segments = [Segment(Stretch(*_scan(ends, *band, temperatures))) for band in _merged(bands)]
    return Nodes(segments, np.unique(sharp), None, tails, is_band=True)


def check_covered(case: Case, omega: Array, what: str) -> None:
    for each in case.optics:
        low, high = each.region.material.omega_range
        if omega.min() < low * (1 - 1e-9) or omega.max() > high * (1 + 1e-9):
            raise InputError(
                f"{what} needs {_span(omega.min(), omega.max())}, but the material "
                f"{each.region.material.name} of {describe(each.body, each.region)} has data only "
                f"for {_span(low, high)}, and is never extrapolated"
            )


def _span(low: float, high: float) -> str:
    microns = [
        f"{2e6 * np.pi * SPEED_OF_LIGHT / omega:.4g}" if omega else "inf" for omega in (high, low)
    ]
    if low == high:
        return f"{low:.4g} rad/s ({microns[0]} um)"
    return f"{low:.4g} to {high:.4g} rad/s ({microns[0]} to {microns[1]} um)"


def _temperatures(cases: Sequence[Case]) -> Array:
    """The lowest and the highest temperature of anything that glows."""
    values = [case.problem.ambient_temperature for case in cases]
    values += [each for case in cases for each in case.hottest]
    warm = [value for value in values if value > 0]
    return np.unique([min(warm), max(warm)] if warm else [])


def _merged(bands: list[tuple[float, float]]) -> list[tuple[float, float]]:
    merged: list[tuple[float, float]] = []
    for low, high in sorted(bands):
        if merged and low <= merged[-1][1] * (1 + 1e-9):
            merged[-1] = merged[-1][0], max(high, merged[-1][1])
        else:
            merged.append((low, high))
    return merged


def planck_weight_outside(band: tuple[float, float], temperature: float) -> tuple[float, float]:
    """The shares of a black body's power below and above `band`."""
    ratio = np.geomspace(1e-4, 100, 4000)
    density = ratio**4 / np.expm1(ratio)
    cumulative = np.cumsum(density) - density / 2
    edges = HBAR * np.array(band) / (BOLTZMANN * temperature)
    below, up_to = np.interp(edges, ratio, cumulative / cumulative[-1], left=0)
    return float(below), float(1 - up_to)


def _thermal_band(
    cases: Sequence[Case], temperatures: Array
) -> tuple[tuple[float, float], tuple[float, float]]:
    """The band, and the widths that stand for its two tails."""
    case, accuracy = cases[0], cases[0].problem.accuracy
    cold, hot = BOLTZMANN * temperatures[[0, -1]] / HBAR
    # Emission vanishes with frequency, while transfer through the near field need not.
    is_near = len(case.problem.bodies) > 1 or case.problem.points is not None
    low = cold * (accuracy / 20 if is_near else 0.3 * accuracy**0.5)
    first, last = case.omega_range
    if first >= _COLDEST_TAIL * hot or last <= low:
        check_covered(case, np.array([low, _WARMEST_TAIL * hot]), "the thermal band")
    omega, _ = _scan(cases, max(low, first), min(_COLDEST_TAIL * hot, last), temperatures)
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
                for each in case.optics
                if each.region.material.omega_range[end] == band[end]
            )
            case.warnings.append(
                f"the data of {material.name} end at {_span(band[end], band[end])}: "
                f"{100 * share:.3g}% of the Planck weight at {temperature:.4g} K lies {side} that "
                "frequency and is missing from the powers and their errors; use data with a wider "
                "range, or give [spectrum] band"
            )
    return band, (low * (first <= low), 2 * hot * (last >= high))


def _rough_spectra(case: Case, omega: Array) -> list[Array]:
    """Shapes of transmissions, from each material as a small sphere and as a grey body."""
    spectra, wavenumber = [], case.wavenumber(omega)
    for each in case.optics:
        chi, _ = each.principal_values(omega, case.problem.ambient_epsilon)
        loss = (np.abs(chi.imag) / (np.abs(1 + chi / 3) ** 2 + 0.01)).mean(axis=1)
        size = wavenumber * geometry.thickness(each.body) / 2
        eddy = (
            np.abs(chi.imag).mean(axis=1)
            * size**2
            / (10 + np.abs(chi).mean(axis=1) ** 1.5 * size**3)
        )
        depth = size * (loss + eddy)
        spectra.append(wavenumber**2 * depth / (1 + depth))
    return [spectrum for spectrum in spectra if spectrum.any()]


def _scan(
    cases: Sequence[Case], low: float, high: float, temperatures: Array
) -> tuple[Array, Array]:
    """Frequencies, and along them a variable that grows by one over any feature's half width."""
    omega = np.geomspace(low, high, _SCAN_POINTS)
    lines = emitters.lines(cases[0].problem)
    for line in lines:
        if not isinstance(line, SharpLine):
            omega = np.union1d(omega, np.clip(np.linspace(*line.support, 201), low, high))
    for remaining in range(_SCAN_PASSES, -1, -1):
        omega = omega[np.append(np.diff(omega) > 1e-13 * omega[1:], True)]
        middle, width = np.sqrt(omega[1:] * omega[:-1]), np.diff(np.log(omega))
        steps = [0.9 * width]
        for temperature in temperatures:
            ratio = HBAR * middle / (BOLTZMANN * temperature)
            fading = mode_energy(middle / 8, temperature) / (BOLTZMANN * temperature)
            steps.append(0.7 * ratio * fading * width)
        for line in lines:
            if not isinstance(line, SharpLine):
                root = np.sqrt(line(middle))
                steps.append(16 * root * width / max(root @ width, 1e-300))
        steps.append(np.max([_material_steps(case, omega) for case in cases], axis=0))
        step = np.linalg.norm(steps, axis=0)
        coarse = step > 0.15
        if not (remaining and coarse.any() and len(omega) < _MOST_SCAN_POINTS):
            break
        thirds = omega[:-1][coarse, None] * np.exp(width[coarse, None] * [1 / 3, 2 / 3])
        omega = np.union1d(omega, thirds)
    return omega, np.append(0, np.cumsum(np.minimum(step, 2)))


def _material_steps(case: Case, omega: Array) -> Array:
    """How far each interval of `omega` moves the materials through their possible resonances."""
    largest = np.zeros(len(omega) - 1)
    for each in case.optics:
        chi, index = each.principal_values(omega, case.problem.ambient_epsilon)
        distance = np.abs(chi - np.clip(chi.real, *_SURFACE_MODES)) + 0.01
        loss = np.abs(chi.imag)
        loss = np.log(loss + 1e-3 * np.minimum(loss.max(), 1) + 1e-300)
        phase = index * (case.wavenumber(omega) * geometry.thickness(each.body) / 2)[:, None]
        # A mode inside the body is damped by absorption and by leaking out.
        damping = np.abs(phase.imag) + 1.5 / (1 + np.abs(index)) + 1 / (1 + np.abs(phase) ** 2)
        steps = [
            np.abs(np.diff(chi, axis=0)) / np.minimum(distance[1:], distance[:-1]),
            0.4 * np.abs(np.diff(loss, axis=0)),
            _bends(np.log(omega), loss),
            np.abs(np.diff(phase, axis=0)) / damping[1:],
        ]
        largest = np.maximum(largest, np.linalg.norm([s.max(axis=1) for s in steps], axis=0))
    return largest


def _bends(x: Array, y: Array) -> Array:
    """Each interval in half widths of a peak in exp(y), however weak that peak is."""
    width = np.diff(x)[:, None]
    curvature = np.abs(np.diff(np.diff(y, axis=0) / width, axis=0)) / (width[1:] + width[:-1])
    curvature = np.pad(curvature, ((1, 1), (0, 0)), "edge")
    return width * np.sqrt((curvature[1:] + curvature[:-1]) / 2)
