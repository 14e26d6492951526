"""The lines into which layers split a sphere's sharp modes (docs/accuracy.md, "Spheres")."""

from typing import cast

import numpy as np

from rytov._typing import Array
from rytov.background.layered.space import Layered
from rytov.case.case import Case
from rytov.response.multipoles.cluster import Placement, SphereEquation
from rytov.response.multipoles.layered.modes import mode_shifts
from rytov.response.multipoles.mie import mie
from rytov.response.multipoles.modes import NARROWEST, Modes

_BROAD = 2e-3  # half width over frequency, above which a moved line is found by refinement
_STEP = 1e-4  # of the frequency, to each side of a mode
_TOLERANCE = 1e-3  # for the degrees
_NEGLIGIBLE = 0.02  # of the accuracy
_LINES_PER_MODE = 3


def split_by_layers(case: Case, sphere: int, modes: Modes, lines: Array, most: int) -> Array:
    """`lines` (4, modes) hold the frequencies, half widths, shares and variances of `modes`.

    The strongest are split, for about `most` lines in all. Other narrow ones lose their width, as
    it is not known where they lie, and so count as errors.
    """
    assert case.spheres
    place, (omega, width, share, _) = case.spheres.placement, lines
    equal = np.flatnonzero(place.kinds == place.kinds[sphere])
    places = equal[np.unique(place.centers[equal, 2], return_index=True)[1]]
    narrow = np.flatnonzero((width > 0) & (width < _BROAD * omega))
    narrow = narrow[np.argsort(share[narrow])]
    strong = narrow[np.cumsum(share[narrow]) > _NEGLIGIBLE * case.problem.accuracy][::-1]
    strong = strong[: most // (_LINES_PER_MODE * len(places) * len(case.spheres.examples))]
    kept = lines.copy()
    kept[1, narrow] = 0
    found = [np.delete(kept, strong, axis=1)]
    for mode in strong:
        wave = int(modes.kind[mode]), int(modes.degree[mode])
        poles = np.concatenate([_poles(case, each, omega[mode], *wave) for each in places])
        poles = _distinct(poles, omega[mode] - 1j * width[mode])
        own = np.tile(lines[:, mode, None] / len(poles), len(poles))
        own[:2] = poles.real, -poles.imag
        found.append(own[:, own[1] < 0.1 * omega[mode]])
    return np.hstack(found)


def _poles(case: Case, sphere: int, omega: float, kind: int, degree: int) -> Array:
    assert case.spheres
    place, layers, wavenumber = case.spheres.at(omega)
    some = np.clip(omega * (1 + _STEP * np.arange(-1, 2)), *case.omega_range)
    responses = mie(case.spheres.layers(sphere, some), case.wavenumber(some), degree).response
    own = slice(sphere, sphere + 1)
    alone = Placement(
        place.centers[own],
        place.radii[own],
        np.full(1, np.inf),
        np.zeros(1, int),
        place.clearances[own],
    )
    layered = cast(Layered, case.background_at(omega))
    media = (layers[place.kinds[sphere]],)
    equation = SphereEquation(alone, media, wavenumber, _TOLERANCE, layered=layered)
    return omega * (1 + _STEP * mode_shifts(equation, kind, degree, responses[kind, -1]))


def _distinct(poles: Array, lone: complex) -> Array:
    """From the narrowest on, without those that the frequencies of another resolve."""
    poles = np.where(np.isfinite(poles), poles, lone)
    widths = np.maximum(np.abs(poles.imag), NARROWEST * lone.real)
    found: list[complex] = []
    for width, middle in sorted(zip(widths, poles.real, strict=True)):
        if all(abs(middle - each.real) > 2 * width for each in found):
            found.append(middle - 1j * width)
    return np.array(found)
