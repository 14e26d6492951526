"""Where a band needs more frequencies for its spheres' own modes (docs/accuracy.md, "Spheres")."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from rytov._typing import Array
from rytov.case.case import Case
from rytov.case.spheres import Spheres
from rytov.model.planck import mode_energy, mode_heat_capacity
from rytov.refinement.quadrature import FIRST_STEP, LONGEST_STRETCH, Stretch, graded
from rytov.response.multipoles.mie import Layers
from rytov.response.multipoles.modes import NARROWEST, find_modes
from rytov.study.frequencies.split_modes import split_by_layers
from rytov.study.spheres import DEFAULT_SECONDS

_SHARP = 0.6  # the half width, in the stretched frequency, of modes that get nodes of their own
_NEGLIGIBLE = 0.05  # of the accuracy: the share of the modes that are left out
# Seconds for each mode: of a lone sphere, of each sphere among others, and beside bodies on cells.
_SECONDS_ALONE, _SECONDS_AMONG, _SECONDS_BESIDE_CELLS = 0.08, 1.0, 30.0
_WITH_LAYERS = 8.0  # times as long
_DEVIATIONS = 3.0


def stretch_with_modes(
    cases: Sequence[Case], omega: Array, position: Array, temperatures: Array
) -> tuple[Stretch, float]:
    """From what `scan` gave. The number is the share of a flow in the modes that it leaves out."""
    case, problem = cases[0], cases[0].problem
    position = position * min(LONGEST_STRETCH / position[-1], 1)
    unit = np.gradient(omega) / np.gradient(position)
    found = [
        (*line, 0 * line[0] + number)
        for each in cases
        if each.spheres
        for number, line in enumerate(_lines(each, each.spheres, omega, unit, temperatures))
    ]
    if not found:
        return Stretch(omega, position), 0.0

    # The cases of a sweep mostly have the same modes, of which the largest share counts.
    every = np.concatenate(found, axis=1)
    every = every[:, np.argsort(-every[2], kind="stable")]
    middle, width, share, variance, kind = every[:, np.sort(np.unique(every[0], True)[1])]
    rest = _error(*(np.cumsum(each[::-1])[::-1] for each in (share, variance)))
    kept = (rest > _NEGLIGIBLE * problem.accuracy) & (width >= NARROWEST * middle)
    kept &= _running_count(middle, width) <= _most_modes(case)
    left = (np.bincount(kind.astype(int), each * ~kept) for each in (share, variance))
    missed = _error(*left).max()
    if missed > problem.accuracy / 3:
        case.warnings.append(
            f"a sphere has sharp modes that are too many to sample, which adds {missed:.1%} to "
            "the errors; raise [budget] time, or give a narrower band"
        )
    if not kept.any():
        return Stretch(omega, position), missed
    return Stretch(*graded(omega, position, middle[kept], width[kept]), np.inf), missed


def _error(share: Array, variance: Array) -> Array:
    """From modes that are not sampled. Where very many overlap, their errors mostly cancel."""
    return np.minimum(share, _DEVIATIONS * np.sqrt(variance))


def _running_count(middle: Array, width: Array) -> Array:
    """Of the modes so far. Those of like width that overlap share frequencies, and are one."""
    octave = np.ceil(np.log2(np.maximum(width, NARROWEST * middle)))
    first = np.unique([octave, middle // 2**octave], axis=1, return_index=True)[1]
    return np.cumsum(np.isin(np.arange(len(middle)), first))


def _most_modes(case: Case) -> int:
    seconds = _SECONDS_ALONE if case.is_isolated else _SECONDS_AMONG * len(case.problem.bodies) / 2
    if case.layers:
        seconds *= _WITH_LAYERS
    if case.gridded:
        seconds = _SECONDS_BESIDE_CELLS
    return int((case.problem.time_budget or DEFAULT_SECONDS) / seconds)


def _lines(
    case: Case, spheres: Spheres, omega: Array, unit: Array, temperatures: Array
) -> Iterator[tuple[Array, ...]]:
    """For each kind of sphere, its modes' frequencies, half widths and shares of a flow.

    Last are the variances of those shares, if frequencies are placed without regard to them.
    """
    pump = case.problem.pump

    def weights(some: Array) -> Array:
        found = [f(some, each) for each in temperatures for f in (mode_energy, mode_heat_capacity)]
        is_flat = not found or (pump and pump.omega is None)
        return np.array([*found, np.ones(len(some))] if is_flat else found)

    def media(sphere: int, some: Array) -> tuple[Layers, Array]:
        return spheres.layers(sphere, some), case.wavenumber(some)

    gaps = np.full(len(spheres.examples), np.inf)
    np.minimum.at(gaps, spheres.placement.kinds, spheres.placement.gaps)
    for sphere, gap in zip(spheres.examples, gaps, strict=True):
        limits = _SHARP * unit, gap, weights, _NEGLIGIBLE / 5 * case.problem.accuracy
        if modes := find_modes(partial(media, sphere), omega, *limits):
            # Some that stand for very many are not worth sampling.
            width = modes.width * (modes.searched == 1)
            share, spacing = modes.share, np.interp(modes.omega, omega, unit)
            variance = modes.searched * share**2 * FIRST_STEP * spacing / (2 * np.pi * modes.width)
            lines = np.array([modes.omega, width, share, variance])
            if case.layers:
                lines = split_by_layers(case, sphere, modes, lines, _most_modes(case))
                lines = lines[:, (omega[0] < lines[0]) & (lines[0] < omega[-1])]
            yield tuple(lines)
