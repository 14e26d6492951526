"""The sharp modes of a sphere, such as whispering galleries: the zeros of its Mie denominators."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.green.riccati import outgoing_polar, outgoing_steps
from rytov.response.multipoles.mie import Layers, Mie, lone_degree, mie

# From frequencies to the sphere's layers there, and the ambient's wavenumbers.
Media = Callable[[Array], tuple[Layers, Array]]

NARROWEST = 1e-12  # half width over frequency, that double precision can follow
_PHASE_STEP = 0.2  # radians along the radius, between two looks
_ENTRIES_AT_ONCE, _MOST_ENTRIES = 2**16, 3e6  # degrees times frequencies
_MOST_REFINED = 8e5  # degrees times modes
_SHRINK, _MOST_STEPS = 0.6, 8


class Modes(NamedTuple):
    omega: Array
    width: Array  # the half width
    share: Array  # the largest, of any flow of any layer; with that of the modes that it stands for
    searched: float  # the share of the modes that these are, in a sphere too large to find all
    kind: Array  # of wave
    degree: Array


def find_modes(
    media: Media,
    omega: Array,
    widest: Array,
    gap: float,
    weights: Callable[[Array], Array],
    negligible: float,
) -> Modes | None:
    """Those with a half width under `widest`, which is given along `omega`.

    `omega` must follow the materials. A flow is a spectrum under one of the `weights` (several,
    frequencies). Modes that together have a `negligible` share of each may be left out.
    """
    layers, wavenumber = media(omega)
    index, size = np.sqrt(layers.epsilon * layers.mu), wavenumber * layers.radii[-1]
    paths = index * wavenumber * layers.radii[:, None]
    is_clear = (
        np.abs(paths.imag) * np.diff(layers.radii, prepend=0)[:, None] < layers.radii[:, None]
    )
    phase = np.max(np.abs(paths.real) * is_clear, axis=0)
    if phase.max() < 2:
        return None
    steps = np.maximum(np.abs(np.diff(np.maximum(phase, size))) / _PHASE_STEP, 1)
    # At the edge of a clear stretch the phase jumps, which is no reason to look closer.
    steps = np.minimum(steps, 1 + np.abs(np.diff(paths)).max(axis=0) / _PHASE_STEP + np.diff(size))
    position = np.append(0, np.cumsum(np.ceil(steps)))
    grid = np.interp(np.arange(position[-1] + 1), position, omega)
    trapped = np.maximum(phase + 4, size) if np.isfinite(gap) else size
    degrees = np.interp(grid, omega, np.maximum(trapped, list(map(lone_degree, size))))

    spans = list(_spans(degrees))
    stride = int(degrees.sum() / _MOST_ENTRIES) + 1
    chosen, candidates, smooth = spans[stride // 2 :: stride], [], []
    for span in chosen:
        own = grid[span]
        response = mie(*media(own), int(degrees[span].max()))
        smooth.append(_spectra(media, own, response, gap).sum(axis=(2, 3)))
        place, kind, n = _crossings(own, response, np.interp(own[1:], omega, widest))
        candidates.append([place + span.start, kind, n])
    place, kind, n = np.concatenate(candidates, axis=1)
    values = np.concatenate(smooth, axis=-1)
    values[..., 1:-1] = np.minimum(values[..., 1:-1], np.maximum(values[..., 2:], values[..., :-2]))
    looked = np.concatenate([grid[span] for span in chosen])
    totals = np.trapezoid(values[:, :, None] * weights(looked), looked)
    if len(place) and not np.isfinite(gap):
        bounds = _largest_areas(media, grid[place], n)[:, None] * weights(grid[place]) * stride
        shares = (bounds / np.maximum(totals[0], 1e-280)[..., None]).max(axis=(0, 1))
        order = np.argsort(shares, kind="stable")
        kept = np.sort(order[np.cumsum(shares[order]) > negligible])
        place, kind, n = place[kept], kind[kept], n[kept]
    if not len(place):
        return None
    some = np.random.default_rng(0).permutation(len(place))[
        : int(_MOST_REFINED / (n.mean() + 1) + 1)
    ]
    found = [
        _refined(media, kind[each], n[each], grid[place[each] + [[0], [1]]], omega[[0, -1]], gap)
        for each in np.array_split(np.sort(some), 1 + len(some) * n.max() // _ENTRIES_AT_ONCE)
        if len(each)
    ]
    middle, width, area = (np.concatenate(each, axis=-1) for each in zip(*found, strict=True))
    is_sharp = width < np.interp(middle, omega, widest)
    searched = len(chosen) / len(spans) * len(some) / len(place)
    areas = area[:, :, None, is_sharp] * weights(middle[is_sharp]) / searched
    shares = areas / np.maximum(totals + areas.sum(axis=-1), 1e-300)[..., None]
    waves = np.array([kind, n + 1])[:, np.sort(some)[is_sharp]]
    return Modes(middle[is_sharp], width[is_sharp], shares.max(axis=(0, 1, 2)), searched, *waves)


def _largest_areas(media: Media, omega: Array, n: Array) -> Array:
    """(layers, modes): a line emits no faster than the loss tangent damps it. `n` is l - 1."""
    layers = media(omega)[0]
    tangent = sum(np.abs(np.sin(np.angle(each))) for each in (layers.epsilon, layers.mu))
    return 4 * np.pi * (2 * n + 3) * omega * tangent


def _crossings(omega: Array, response: Mie, widest: Array) -> tuple[Array, ...]:
    """The interval, kind and degree less one of each zero that lies close to the real axis."""
    below, above = _neighbours(response, slice(-1), slice(1, None))
    roots = _secant(omega[:-1], omega[1:], below, above)
    is_near = np.abs(roots.real - (omega[1:] + omega[:-1]) / 2) <= np.diff(omega) / 2
    is_zero = (is_near & (np.abs(roots.imag) < widest)) | ((above * below.conj()).real < 0)
    return np.nonzero(np.moveaxis(is_zero, -1, 0))


def _neighbours(response: Mie, low: slice, high: slice) -> tuple[Array, Array]:
    """The denominators at pairs of frequencies, less the drift from one to the other."""
    step = response.drift[..., high] * response.drift[..., low].conj()
    turn = np.exp(-1j * (np.abs(step) * np.angle(step)).sum(axis=0))
    return response.denominator[..., low], response.denominator[..., high] * turn


def _spans(degrees: Array) -> Iterator[slice]:
    """Of the frequencies, each sharing its last with the next."""
    start = 0
    while start < len(degrees) - 1:
        count = int(np.clip(_ENTRIES_AT_ONCE // degrees[start], 16, 256))
        yield slice(start, start + count + 1)
        start += count


def _secant(low: Array, high: Array, below: Array, above: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.nan_to_num(low - below * (high - low) / (above - below), nan=np.inf)


def _refined(
    media: Media, kind: Array, n: Array, bounds: Array, band: Array, gap: float
) -> tuple[Array, Array, Array]:
    """By secants between real frequencies, which close in on each line to a tenth of its width."""
    (low, high), (first, last) = bounds, band
    middle, reach, width = (low + high) / 2, (high - low) / 2, np.zeros(len(low))
    active, limits = np.arange(len(low)), np.clip([2 * low - high, 2 * high - low], first, last)
    for _ in range(_MOST_STEPS):
        ends = np.clip(middle[active] + np.outer([-1, 1], reach[active]), first, last)
        found = mie(*media(ends.ravel()), n[active].max() + 1)
        pair = _neighbours(found, slice(len(active)), slice(len(active), None))
        own = kind[active], n[active], np.arange(len(active))
        roots = _secant(ends[0], ends[1], pair[0][own], pair[1][own])
        middle[active] = np.clip(roots.real, *limits[:, active])
        width[active] = np.maximum(np.abs(roots.imag), NARROWEST * middle[active] / 2)
        # A secant errs as the square of its length.
        reach[active] *= _SHRINK * reach[active] / (high - low)[active]
        reach[active] = np.maximum(reach[active], _SHRINK * NARROWEST * middle[active] / 4)
        if not len(active := active[reach[active] > width[active] / 10]):
            break
    peaks = _spectra(media, middle, mie(*media(middle), n.max() + 1), gap)
    width = np.minimum(width, middle)
    return middle, width, np.pi * width * peaks[:, :, kind, n, np.arange(len(n))]


def _spectra(media: Media, omega: Array, response: Mie, gap: float) -> Array:
    """(2, layers, kinds, degrees, frequencies): emitted, and absorbed from across the gap."""
    if not np.isfinite(gap):
        return np.array([response.emission] * 2)
    layers, wavenumber = media(omega)
    x, degree = wavenumber * (layers.radii[-1] + gap), len(response.scale)
    sizes = outgoing_polar(x, outgoing_steps(x, degree))[0][1:]
    weights = (2 * np.arange(degree)[:, None] + 3) * np.exp(2 * (response.scale + sizes))
    return np.array([response.emission, weights * response.absorption])
