"""Tables of what the layers add to G (docs/theory.md, "Bodies with layers")."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.background.layered import dyads
from rytov.background.layered.dyads import AZIMUTHS, Entries, Form, Wave
from rytov.background.layered.hankel import HankelTransform, lateral_range
from rytov.basis.interface import SitePair
from rytov.green.convolution.table import Term
from rytov.green.kernels import TENSOR_AXES
from rytov.planar.paths import Path, path_factors, paths
from rytov.planar.rule import PlaneWaves, WaveRule, graded_edges

_DECAY_LENGTHS = 25.0
# A table keeps the waves up to about this many radians for each cell. Shorter ones would alias.
_CELL_PHASE, _WINDOW_END = 4.0, 1.65
_KEPT_IMAGES = 16


class Offsets(NamedTuple):
    """From the sources of a table to its targets."""

    x: Array
    y: Array
    z: Array
    z_sums: Array  # of the heights of the two, in the order of an image's table

    def lengths(self, path: Path) -> Array:
        """A site may lie a little beyond a face, where its cell reaches out of the body."""
        return np.abs(path.offset + path.arrives * (self.z_sums if path.is_image else self.z))


def _window(waves: PlaneWaves, cell: float) -> Array:
    return np.exp(-((np.maximum(waves.variable, 0) * cell / _CELL_PHASE) ** 6))


def _reach(wavenumber: complex, shortest: float, cell: float) -> float:
    decay = _DECAY_LENGTHS / max(shortest, 1e-300)
    by_cell = _WINDOW_END * _CELL_PHASE / cell if cell else np.inf
    return min(decay + (2 * wavenumber.imag * decay) ** 0.5, by_cell)


def _tables(
    transform: HankelTransform, waves: PlaneWaves, form: Form, gradient: int | None
) -> Callable[[Array, Array, int, Array], dict[Entries, Array]]:
    azimuths = np.array([np.cos(AZIMUTHS), np.sin(AZIMUTHS)])[:, None] * waves.parallel[:, None]

    def tabulate(s: Array, p: Array, direction: int, lengths: Array) -> dict[Entries, Array]:
        vector = np.array([*azimuths, direction * waves.normal[:, None] + 0 * AZIMUTHS])
        slope = 1 if gradient is None else 1j * vector[gradient]
        wave = Wave(waves.wavenumber, vector, s[:, None] * slope, p[:, None] * slope)
        travel = transform.travel(lengths)
        found = {entries: transform.table(each, travel) for entries, each in form.block(wave)}
        return {entries: table for entries, table in found.items() if table is not None}

    return tabulate


class LayerKernel:
    """Between points in two media of the ambient. `cell` is the finest detail that they have."""

    def __init__(
        self, rule: WaveRule, media: tuple[int, int], offsets: Offsets, cell: float
    ) -> None:
        self._offsets, self._cell = offsets, cell
        self._paths = paths(rule.stack.heights, *media)
        self._lengths = [offsets.lengths(path) for path in self._paths]
        reach = _reach(rule.wavenumber, min(map(np.min, self._lengths)), cell)
        lateral = lateral_range(offsets.x, offsets.y)
        self._waves, fading = rule.nodes(reach, lateral, max(map(np.max, self._lengths)))
        self._is_far = fading[-1] < 1
        self._window = fading * _window(self._waves, cell)
        self._transform = HankelTransform(self._waves, self._window, offsets.x, offsets.y)
        factors = [path_factors(each, *media) for each in self._waves.waves]
        self._factors = list(zip(*factors, strict=True))

    def terms(self, form: Form, gradient: int | None = None) -> list[Term]:
        """At points, or their derivative as the target moves along the axis `gradient`."""
        return self._summed(form, self._of_paths(form, gradient))

    def terms_between(self, pair: SitePair, form: Form, gradient: int | None) -> list[Term]:
        """Between the sites of a basis. Each path's nearest image is smoothed as the basis does."""
        found = list(self._of_paths(form, gradient))
        for number, tables in enumerate(() if self._is_far else found):
            s, p = self._image_strengths[number]
            image = self._smoothing(pair, number, form is dyads.POTENTIALS, gradient)
            for entries, table in _image_terms(form, image, s, p):
                tables[entries] = tables.get(entries, 0) + table
        return self._summed(form, found, pair.weight)

    def _of_paths(self, form: Form, gradient: int | None) -> Iterator[dict[Entries, Array]]:
        tabulate = _tables(self._transform, self._waves, form, gradient)
        for path, (s, p), lengths in zip(self._paths, self._factors, self._lengths, strict=True):
            yield tabulate(s, p, path.arrives, lengths)

    def _summed(
        self, form: Form, found: Iterable[dict[Entries, Array]], weight: float = 1.0
    ) -> list[Term]:
        sums: dict[tuple[bool, Entries], Array] = {}
        for path, tables in zip(self._paths, found, strict=True):
            signs = form.image_signs if path.is_image else (1,) * len(form.image_signs)
            for entries, table in tables.items():
                key = path.is_image, tuple((a, b, sign * signs[b]) for a, b, sign in entries)
                sums[key] = sums[key] + weight * table if key in sums else weight * table
        return [Term(table, *key) for key, table in sums.items()]

    @cached_property
    def _image_strengths(self) -> list[Array]:
        """Of s and p for each path: means over the shortest waves that get across."""
        waves, found = self._waves, []
        for factors, lengths in zip(self._factors, self._lengths, strict=True):
            decay = (waves.normal.imag - waves.wavenumber.imag) * lengths.min()
            shortness = np.maximum(waves.variable, 0) / waves.variable[-1]
            weights = waves.measure * self._window * shortness**4 * np.exp(-decay)
            found.append(np.array(factors) @ weights / max(weights.sum(), 1e-300))
        return found

    def _smoothing(
        self, pair: SitePair, number: int, is_scalar: bool, gradient: int | None
    ) -> Array:
        """A unit image as the basis has it, less the same from the plane waves of a table.

        It is the same at all real frequencies, but for a part of second order in the cell.
        """
        direction, lengths = self._paths[number].arrives, self._lengths[number]
        wavenumber, (x, y, *_) = 1j * self._waves.wavenumber.imag, self._offsets
        key = wavenumber, direction, lengths.tobytes(), gradient
        if (found := pair.images.get(key)) is None:
            reach = _reach(wavenumber, lengths.min(), self._cell)
            first = min(abs(wavenumber) or reach, reach)
            edges = np.append(0, np.geomspace(first, reach, 1 + int(np.log(reach / first) + 0.99)))
            edges = graded_edges(edges, lateral_range(x, y)[1], lengths.max())
            waves = PlaneWaves.on_panels(wavenumber, edges, None)
            transform = HankelTransform(waves, _window(waves, self._cell), x, y)
            form, ones = _SCALAR if is_scalar else dyads.FIELDS[3], np.ones(len(waves))
            points = _tables(transform, waves, form, gradient)(ones, ones, direction, lengths)
            found = pair.smoothed([x, y, direction * lengths], wavenumber, gradient)
            found = (found - list(points.values())).real
            if not wavenumber and len(pair.images) < _KEPT_IMAGES:
                pair.images[key] = found
        return found


_SCALAR = Form(lambda wave: iter([next(dyads.potentials(wave))]), 1, (1,))


def _image_terms(
    form: Form, image: Array, s: complex, p: complex
) -> Iterator[tuple[Entries, Array]]:
    if form is dyads.POTENTIALS:
        for field, strength in enumerate((p, (s + p) / 2, (s + p) / 2, p)):
            yield dyads.symmetric(field, field), strength * image[0]
        return
    for first, strength in ((0, p), (3, s))[: form.rows // 3]:
        for (i, j), table in zip(TENSOR_AXES, image, strict=True):
            yield dyads.symmetric(i, j, first), strength * table


def as_blocks(terms: Sequence[Term], form: Form, index: Array) -> Array:
    """(sites, rows, columns), from one point to the sites `index`."""
    found = np.zeros((len(index), form.rows, len(form.image_signs)), complex)
    for term in terms:
        values = term.values[*index.T]
        for row, column, sign in term.entries:
            found[:, row, column] += sign * values
    return found
