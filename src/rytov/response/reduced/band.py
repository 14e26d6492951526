"""One real basis in which a body of one material answers its channels at every frequency.

With q the flux over the root of the fill, the body's equation is (1 / chi + K(k)) q = b. K holds no
material, and its real part is a smooth function of k^2. The basis grows by corrections at whichever
frequency has the largest residual (docs/theory.md, "Reduced responses").
"""

import math
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.basis.flux.medium import FluxMedium
from rytov.basis.flux.operators import OwnOperator
from rytov.basis.flux.potential import LatticePotential
from rytov.response.interface import Response
from rytov.response.reduced.channels import Channels, Incident
from rytov.response.reduced.coupling import radiation_kernel
from rytov.response.reduced.parity import Parities
from rytov.response.reduced.sector import Sector
from rytov.response.reduced.skeleton import Skeleton, radius_of
from rytov.response.reduced.team import shared_map

_SKETCH = 96  # random sums of a residual's entries, which stand for it
_MOST_CORRECTIONS, _ROUGH = 24, 0.1  # in one step, and the residual that they are solved to
_LOOP_SHARE = 0.01  # of a residual
_IN_PHASE = 0.5  # the errors of the modes have either sign; measured against full solves


class Frequency(NamedTuple):
    wavenumber: float
    chi: complex
    incident: Incident


class _RealPart(LatticePotential):
    def table(self, wavenumber: complex, gradient: int | None = None) -> Array:
        return super().table(wavenumber, gradient).real.astype(complex)


class BandBasis:
    def __init__(
        self,
        medium: FluxMedium,
        channels: Channels,
        waves: Skeleton,
        frequencies: list[Frequency],
    ) -> None:
        """Of the `medium` only the geometry counts."""
        network, self._medium, self._points = medium.network, medium, waves.points
        self._root = np.sqrt(network.fill, dtype=np.float32)[:, None]
        largest = max(abs(each.chi) for each in frequencies)
        squares = [each.wavenumber**2 for each in frequencies]
        self._squares = _nodes(min(squares), max(squares), radius_of(network), largest)
        self._potential = LatticePotential(network.nodes.spacing, network.nodes.shape)
        real_part = _RealPart(network.nodes.spacing, network.nodes.shape)
        self._operators = [OwnOperator(network, real_part, each**0.5) for each in self._squares]

        root, each_point = self._root, np.eye(len(waves.points))
        self._parities = Parities(network, lambda x: root * medium.across_surface(root * x))
        far = np.hstack([waves.fields(each_point, axis) for axis in (1, 2, 3)])
        parts = (self._parities.split(root * x.astype(np.float32)) for x in (channels.fields, far))
        self._count = len(self._parities.sizes)
        sizes = len(self._squares) + 1, max(_SKETCH // self._count, _SKETCH // 3)
        self._sectors = [Sector(*each, *sizes) for each in zip(*parts, strict=True)]

    def __len__(self) -> int:
        return sum(map(len, self._sectors))

    def solve(self, frequency: Frequency, mixtures: Array | None = None) -> tuple[Array, Array]:
        """The coefficients under each channel or each of their `mixtures`, and the residuals."""
        found, residuals = zip(*self._solve_sectors(frequency, mixtures), strict=True)
        return np.vstack(found), np.vstack(residuals)

    def _solve_sectors(
        self, frequency: Frequency, mixtures: Array | None = None
    ) -> list[tuple[Array, Array]]:
        weights = np.append(_lagrange(self._squares, frequency.wavenumber**2), 1 / frequency.chi)
        radiation = radiation_kernel(self._points, self._points, frequency.wavenumber)
        return [each.solve(weights + 0j, radiation, mixtures) for each in self._sectors]

    def amplitudes(self, coefficients: Array, channels: Array) -> Array:
        """What polarisations send into some `channels`."""
        sources = np.vstack([each.sources[:, channels] for each in self._sectors])
        return (sources.T @ np.ascontiguousarray(coefficients).view(float)).view(complex)

    def polarization(self, coefficients: Array) -> Array:
        ends = np.cumsum(list(map(len, self._sectors)))
        pairs = zip(self._sectors, np.split(_as_real(coefficients), ends[:-1]), strict=True)
        fluxes = self._parities.join([sector.vectors @ own for sector, own in pairs])
        return (self._root * fluxes).view(np.complex64)

    @property
    def largest_sector(self) -> int:
        return max(map(len, self._sectors))

    def improve(self, frequency: Frequency, target: float, response: Response | None) -> None:
        """Adds the residuals that count most, or with a `response` the errors that they stand for."""
        self._extend(self._corrections(frequency, response, target))

    def _worst_mixtures(self, frequency: Frequency, target: float) -> list[tuple[Array, Array]]:
        """For each parity, the mixtures of channels that err most, and their coefficients."""
        solved, shares = self._solve_sectors(frequency), frequency.incident.shares
        sizes = (
            shares @ sum(column_squares(found) for found, _ in solved)
            if len(self)
            else np.full(len(shares), amplification(frequency))
        )
        weights = np.sqrt((shares / sizes[:, None]).sum(axis=0))
        residuals = np.array([residual * weights for _, residual in solved])
        squares, directions = np.linalg.eigh(residuals @ residuals.conj().mT)
        rising = np.sort(squares, axis=None)
        left = error_gain(frequency) * np.cumsum(rising)
        least = rising[min(np.searchsorted(left, max(target / 2, 0.01 * left[-1])), len(left) - 1)]
        counts = np.minimum((squares >= least).sum(axis=1), _MOST_CORRECTIONS)
        # Each has a residual of unit size.
        scaled = (directions / np.maximum(squares, least)[:, None])[..., ::-1]
        mixtures = [
            weights[:, None] * (residual.conj().T @ own[:, :count])
            for residual, own, count in zip(residuals, scaled, counts, strict=True)
        ]
        return [(each, found @ each) for each, (found, _) in zip(mixtures, solved, strict=True)]

    def _corrections(
        self, frequency: Frequency, response: Response | None, target: float
    ) -> list[Array]:
        """Real and imaginary parts of the errors. One column serves one of each parity."""
        chosen = list(zip(self._sectors, self._worst_mixtures(frequency, target), strict=True))
        join, root = self._parities.join, self._root
        incident = join([sector.incident @ _as_real(own[0]) for sector, own in chosen])
        residual = (incident / root).view(np.complex64)
        if len(self):
            known = join([sector.vectors @ _as_real(own[1]) for sector, own in chosen])
            known = known.view(np.complex64)
            green = OwnOperator(self._medium.network, self._potential, frequency.wavenumber)
            residual += green.apply(root * known) - self._medium.across_surface(root * known)
            residual -= known / (root * np.complex64(frequency.chi))
        if response is None:
            fluxes = root * residual
        else:
            fluxes = response.polarization(response.field_alone(0, residual, _ROUGH)) / root
        parts = zip(self._parities.split(_as_real(fluxes)), chosen, strict=True)
        return [part[:, : 2 * own[0].shape[1]] for part, (_, own) in parts]

    def _extend(self, candidates: list[Array]) -> None:
        new = shared_map(Sector.new_directions, self._sectors, candidates)
        root, joined = self._root, self._parities.join(new)
        if not (count := joined.shape[1]):
            return
        # The operators are real, so two columns share each product.
        packed = np.pad(root * joined, ((0, 0), (0, count % 2))).view(np.complex64)
        surface = self._medium.across_surface(packed)

        def image(operator: OwnOperator) -> list[Array]:
            return self._parities.split(root * (surface - operator.apply(packed)).view(np.float32))

        def extend(sector: Sector, own: Array, *parts: Array) -> None:
            sector.extend(own, [*(part[:, : own.shape[1]] for part in parts), own])

        shared_map(extend, self._sectors, new, *shared_map(image, self._operators))


def _as_real(columns: Array) -> Array:
    """Each as its real and its imaginary part, in single precision."""
    return np.ascontiguousarray(columns, np.complex64).view(np.float32)


def amplification(frequency: Frequency) -> float:
    """The square of an error over that of its residual, if that is spread over all of K's modes.

    Those of charges lie between 0 and 1, and loops at 0.
    """
    s = 1 / frequency.chi
    loss = max(abs(s.imag), 1e-9 * abs(s))
    spread = (math.atan2(loss, s.real) - math.atan2(loss, s.real + 1)) / loss
    return spread + _LOOP_SHARE / abs(s) ** 2


def error_gain(frequency: Frequency) -> float:
    """From the square of a residual to the error of a power, in units of the solution's square."""
    return _IN_PHASE * amplification(frequency)


def column_squares(columns: Array) -> Array:
    return (columns.real**2 + columns.imag**2).sum(axis=0)


def _nodes(low: float, high: float, radius: float, chi: float) -> Array:
    """Chebyshev points in k^2, enough for cos(k r) between most points of the body."""
    spread, count = (high - low) * radius**2 / 2, 1
    while spread**count / math.factorial(2 * count) > 1e-4 * min(1, 10 / chi):
        count += 1
    return (high + low + (high - low) * np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2


def _lagrange(nodes: Array, at: float) -> Array:
    apart, own = nodes[:, None] - nodes, np.eye(len(nodes), dtype=bool)
    return np.where(own, 1, (at - nodes) / np.where(own, 1, apart)).prod(axis=1)
