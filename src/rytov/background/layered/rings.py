"""A few rings of plane waves, from which all others follow over one body by interpolation.

A ring has one decay and one direction along z. Its waves are s and p, and a pattern around it has
the harmonics exp(i m phi). Phases count from the body's axis, and from the side that a wave meets.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from rytov._typing import Array
from rytov.background.layered.hankel import bessel_orders
from rytov.basis.interface import Sites
from rytov.linalg.gauss import gauss_legendre
from rytov.planar.paths import faces_of
from rytov.planar.rule import PlaneWaves

_DECAY_LENGTHS = 10.0  # across a gap, past which a wave no longer matters
_RATIO = 4.0  # of the ends of a panel
_FEWEST = 7  # rings on a panel
_COLUMNS_AT_ONCE = 256  # of sites along z


class _Panel(NamedTuple):
    low: float  # of the decay
    high: float
    direction: int
    rings: int


def _order(phase: float) -> int:
    """Of the last Bessel function that counts at this argument."""
    return int(phase + 2.5 * phase ** (1 / 3)) + 4


class Rings:
    """
    Attributes:
        axis: (2,) where the body's axis stands; `radius` is the farthest site from it.
        low, high: the heights of its sites.
        waves, direction: of each ring.
    """

    def __init__(
        self,
        sites: Sites,
        center: Array,
        wavenumber: float,
        heights: Array,
        medium: int,
        fields: int,
        form_factor: Callable[[Array], Array] | None = None,
    ) -> None:
        """`fields` is 3 or 6, or 4 for a scalar and a rest. The sites lie in `medium`."""
        self.medium, self.fields, self.wavenumber = medium, fields, wavenumber
        self._form_factor, self._sites = form_factor, sites
        half = sites.spacing * (np.array(sites.shape) - 1) / 2
        self.axis = (center + sites.origin + half)[:2]
        columns, self._column = np.unique(
            sites.index[:, :2] @ [sites.shape[1], 1], return_inverse=True
        )
        self._x, self._y = np.divmod(columns, sites.shape[1])
        self._lines = [sites.spacing[i] * np.arange(sites.shape[i]) - half[i] for i in range(2)]
        self._radii = np.hypot(self._lines[0][self._x], self._lines[1][self._y])
        ends = faces_of(heights, medium)
        z = center[2] + sites.origin[2] + sites.spacing[2] * np.arange(sites.shape[2])
        self._z = np.clip(z, ends.get(-1, -np.inf), ends.get(1, np.inf))
        self.radius, self.low, self.high = float(self._radii.max()), self._z[0], self._z[-1]
        self.farthest = max(np.abs(self._z - face).max() for face in ends.values())

        phase = wavenumber * np.hypot(self.radius, (self.high - self.low) / 2)
        count = _FEWEST + int(0.9 * phase + 2 * phase ** (1 / 3))
        self._panels = [_Panel(-wavenumber, 0, direction, count) for direction in (1, -1)]
        for side, face in ends.items():
            self._panels += self._evanescent(-side, np.abs(self._z - face).min())
        self.edges = np.unique([(each.low, each.high) for each in self._panels])
        counts = [each.rings for each in self._panels]
        self._spans = list(map(slice, np.cumsum(counts) - counts, np.cumsum(counts)))
        decay = np.concatenate([self._decays(each) for each in self._panels])
        self.waves = PlaneWaves(wavenumber, decay, np.ones(len(decay)))
        self.direction = np.repeat([each.direction for each in self._panels], counts)
        self.order = _order(self.waves.parallel.max() * self.radius)
        depth = np.where(self.direction[:, None] > 0, self._z - self.low, self.high - self._z)
        self._along_z = np.exp(1j * self.waves.normal[:, None] * depth)

    def __len__(self) -> int:
        return len(self.direction)

    def _evanescent(self, direction: int, gap: float) -> Iterator[_Panel]:
        cell, height = self._sites.spacing[:2].max(), self.high - self.low
        reach = 1 / max(gap / (_DECAY_LENGTHS * (1 if cell else 1.5)), cell / np.pi)
        first = min(self.wavenumber, reach / _RATIO)
        steps = int(np.ceil(np.log(reach / first) / np.log(_RATIO)))
        for low, high in pairwise([0, *np.geomspace(first, reach, 1 + steps)]):
            more = 0.55 * (high - low) * self.radius + min(((high - low) * height) ** 0.5, 3)
            yield _Panel(low, high, direction, _FEWEST + int(more))

    def _decays(self, panel: _Panel) -> Array:
        share = (1 + gauss_legendre(panel.rings)[0]) / 2
        if panel.low < 0:  # a harmonic is smooth in the angle, and not in the decay
            return panel.low * np.cos(np.pi / 2 * share)
        return panel.low + (panel.high - panel.low) * share

    def interpolation(self, waves: PlaneWaves) -> Array:
        """(waves, rings), from the rings to other waves of the same direction and polarisation."""
        decay, found = waves.variable, np.zeros((len(waves), len(self)), complex)
        for panel, span in zip(self._panels, self._spans, strict=True):
            rows = (decay >= panel.low) & (decay < panel.high)
            share, factor = (decay[rows] - panel.low) / (panel.high - panel.low), np.ones(())
            if panel.low < 0:
                share = np.arctan2(waves.parallel[rows], -decay[rows]) / (np.pi / 2)
                change = waves.normal[rows, None] - self.waves.normal[span]
                factor = np.exp(0.5j * (self.high - self.low) * change)
            nodes, weights = gauss_legendre(panel.rings)
            to_series = legvander(nodes, panel.rings - 1).T * weights
            to_series *= np.arange(panel.rings)[:, None] + 0.5
            found[rows, span] = factor * (legvander(2 * share - 1, panel.rings - 1) @ to_series)
        return found

    @cached_property
    def _vectors(self) -> Array:
        """E and H (2, rings, 2, 3) of s and p: along the wave, across it, and along z."""
        along = self.waves.normal / self.wavenumber
        up, zero = -self.direction * self.waves.parallel / self.wavenumber, np.zeros(len(self))
        across, within = np.array([zero, zero + 1, zero]), np.array([along, zero, up])
        turned = 1j * self.direction
        return np.moveaxis(np.array([[across, turned * within], [within, -turned * across]]), 3, 1)

    def _polarizations(self, span: slice, azimuths: Array) -> Array:
        """(2, rings, azimuths, fields)."""
        vectors, waves = self._vectors[:, span, : 1 + self.fields // 6].copy(), self.waves
        scalar = np.zeros((*vectors.shape[:2], len(azimuths), self.fields % 3), complex)
        if self.fields == 4 and waves.variable[span.start] > 0:
            # Nearly all of a steep p wave is a gradient, which must drive no loops.
            parallel = waves.parallel[span]
            scalar[1] = (waves.variable[span] / parallel / self.wavenumber)[:, None, None]
            vectors[1, :, 0] = np.outer(
                -self.direction[span] * self.wavenumber / parallel, [0, 0, 1]
            )
        cos, sin, zero = np.cos(azimuths), np.sin(azimuths), 0 * azimuths
        frames = np.array([[cos, sin, zero], [-sin, cos, zero], [zero, zero, zero + 1]])
        turned = np.einsum("prfi,ija->prafj", vectors, frames).reshape(*scalar.shape[:3], -1)
        return np.concatenate([scalar, turned], axis=3)

    def _plane_waves(self, orders: Array, gradient: int | None) -> Iterator[tuple]:
        """For each panel: its span, the harmonics of `orders` as samples around a ring, the
        polarisations there, and the phases along x and y."""
        for span in self._spans:
            parallel = self.waves.parallel[span]
            most = _order(parallel.max() * self.radius)
            count = most + min(most, np.abs(orders).max()) + 2
            count += count % 2  # so that the rule has the mirrors of the cells
            azimuths = 2 * np.pi * np.arange(count) / count
            samples = np.exp(-1j * np.outer(azimuths, orders)) * (np.abs(orders) <= most) / count
            normal = np.outer((self.direction * self.waves.normal)[span], np.ones(count))
            lateral = [np.outer(parallel, each(azimuths)) for each in (np.cos, np.sin)]
            vector, fields = (
                np.stack([*lateral, normal], axis=2),
                self._polarizations(span, azimuths),
            )
            if self._form_factor:
                fields *= self._form_factor(vector)[..., None]
            if gradient is not None:
                fields *= 1j * vector[..., gradient, None]
            x, y = (
                np.exp(1j * k[:, None] * self._lines[i][:, None]) for i, k in enumerate(lateral)
            )
            yield span, samples, fields, x, y

    def _batches(self) -> Iterator[tuple[slice, Array, tuple[Array, Array]]]:
        """Some columns, the sites in them, and their places as (height, column)."""
        starts = np.arange(0, len(self._x) + _COLUMNS_AT_ONCE, _COLUMNS_AT_ONCE)
        for start, stop in pairwise(starts):
            sites = np.flatnonzero((self._column >= start) & (self._column < stop))
            yield (
                slice(start, stop),
                sites,
                (self._sites.index[sites, 2], self._column[sites] - start),
            )

    def synthesize(self, amplitudes: Array, orders: Array, gradient: int | None = None) -> Array:
        """The fields (sites, fields, R) of `amplitudes` (2, rings, orders, R), or a derivative."""
        columns, panels = amplitudes.shape[3], []
        for span, samples, fields, x, y in self._plane_waves(orders, gradient):
            if amplitudes[:, span].any():
                mixed = np.einsum("praf,prac->rafc", fields, samples @ amplitudes[:, span])
                panels.append((span, mixed.reshape(*mixed.shape[:2], -1), x, y))
        found = np.zeros((len(self._column), self.fields * columns), complex)
        for some, sites, places in self._batches() if panels else ():
            planes = np.concatenate(
                [(x[:, self._x[some]] * y[:, self._y[some]]) @ mixed for _, mixed, x, y in panels]
            )
            along_z = np.concatenate([self._along_z[panel[0]] for panel in panels])
            box = along_z.T @ planes.reshape(len(planes), -1)
            found[sites] = box.reshape(len(box), *planes.shape[1:])[places]
        return found.reshape(len(found), self.fields, columns)

    def analyse(self, moments: Array) -> Array:
        """The transpose of `synthesize`, for all orders from the lowest."""
        orders, columns = np.arange(-self.order, self.order + 1), moments.shape[2]
        found = np.zeros((2, len(self), len(orders), columns), complex)
        panels = list(self._plane_waves(orders, None))
        for some, sites, places in self._batches():
            box = np.zeros((len(self._z), len(self._x[some]), self.fields * columns), complex)
            box[places] = moments[sites].reshape(len(sites), -1)
            planes = (self._along_z @ box.reshape(len(box), -1)).reshape(-1, *box.shape[1:])
            for span, samples, fields, x, y in panels:
                summed = (x[:, self._x[some]] * y[:, self._y[some]]).mT @ planes[span]
                summed = summed.reshape(*summed.shape[:2], self.fields, columns)
                found[:, span] += samples.T @ np.einsum("praf,rafc->prac", fields, summed)
        return found

    @cached_property
    def _meridian(self) -> tuple[Array, Array]:
        """J_n (orders, rings, radii) at some radii, and the sites (radii, heights) near each."""
        parallel, cell = self.waves.parallel, self._sites.spacing[:2].min()
        step = max(cell / 2, min(self.radius / 10, 1 / parallel.max())) or 1.0
        bins = np.round(self._radii / step).astype(int)[self._column]
        counts = np.zeros((bins.max() + 1, len(self._z)))
        np.add.at(counts, (bins, self._sites.index[:, 2]), 1)
        phases = np.outer(parallel, step * np.arange(len(counts)))
        return bessel_orders(phases, self.order + 2), counts

    def _components(self, magnetic_weight: float) -> Array:
        """(3, 2, 2 * rings): of E and H, the parts that raise the order by -1, 0 and 1."""
        vectors = self._vectors.reshape(-1, 2, 3) * np.array([1, magnetic_weight])[:, None]
        along, across, up = vectors.T
        return np.array([(along - 1j * across) / 2**0.5, up, (along + 1j * across) / 2**0.5])

    def strengths(self, magnetic_weight: float) -> Array:
        """(orders from zero, 2 * rings): the diagonals of `overlaps`."""
        bessel, counts = self._meridian
        scalar = np.tile(
            np.einsum("njr,jr->nj", bessel**2, np.abs(self._along_z) ** 2 @ counts.T), 2
        )
        squares, orders = (
            (np.abs(self._components(magnetic_weight)) ** 2).sum(axis=1),
            np.arange(self.order + 1),
        )
        return np.sum([squares[c + 1] * scalar[np.abs(orders - c)] for c in (-1, 0, 1)], axis=0)

    @cached_property
    def _products_along_z(self) -> Array:
        """(radii, rings, rings)."""
        return (self._along_z * self._meridian[1][:, None, :]) @ self._along_z.conj().T

    def overlaps(self, order: int, chosen: Array, magnetic_weight: float) -> Array:
        """<A A^dagger> for some of the (2 * rings) amplitudes, of random moments at all sites."""
        rings, places = np.unique(chosen % len(self), return_inverse=True)
        products = self._products_along_z[:, rings[:, None], rings]
        total = np.zeros((len(chosen), len(chosen)), complex)
        for change, parts in enumerate(self._components(magnetic_weight)[..., chosen], start=-1):
            bessel = self._meridian[0][abs(order - change), rings].T
            scalar = (products * (bessel[:, :, None] * bessel[:, None, :])).sum(axis=0)
            total += (parts.T @ parts.conj()) * scalar[places[:, None], places]
        return total
