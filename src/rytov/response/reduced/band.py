"""One real basis in which a body answers its channels at every frequency.

With q the flux over the root of the fill, the body's equation is (M + K(k)) q = b. M is a sum of a
few terms that hold the materials, and is 1 / chi for one. K holds none, and its real part is a
smooth function of k^2 (docs/theory.md, "Reduced responses").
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
from rytov.response.reduced.materials import Material, OneMaterial, Terms
from rytov.response.reduced.parity import Parities
from rytov.response.reduced.sector import Sector
from rytov.response.reduced.skeleton import Skeleton
from rytov.response.reduced.team import shared_map

_SKETCH = 96  # random sums of a residual's entries, which stand for it
_MOST_CORRECTIONS, _ROUGH = 24, 0.1  # in one step, and the residual that they are solved to
_IN_PHASE = 0.5  # the errors of the modes have either sign; measured against full solves


class Frequency(NamedTuple):
    wavenumber: float
    material: Material
    incident: Incident

    @property
    def error_gain(self) -> float:
        """From the square of a residual to the error of a power, in the units of `sizes`."""
        return _IN_PHASE * self.material.amplification


class _RealPart(LatticePotential):
    def table(self, wavenumber: complex, gradient: int | None = None) -> Array:
        return super().table(wavenumber, gradient).real.astype(complex)


class BandBasis:
    def __init__(
        self, medium: FluxMedium, terms: Terms, channels: Channels, waves: Skeleton, squares: Array
    ) -> None:
        """Only the ties of the `medium` count. K is interpolated between the `squares` of k."""
        network, self._medium, self._points = medium.network, medium, waves.points
        self.terms, self._squares = terms, squares
        self._root = root = np.sqrt(network.fill, dtype=np.float32)[:, None]
        self._potential = LatticePotential(network.nodes.spacing, network.nodes.shape)
        real_part = _RealPart(network.nodes.spacing, network.nodes.shape)
        self._operators = [OwnOperator(network, real_part, each**0.5) for each in squares]

        def local(fluxes: Array) -> Array:
            return np.hstack([root * medium.across_surface(root * fluxes), *terms.apply(fluxes)])

        self._parities = Parities(network, local)
        far = np.hstack([waves.fields(np.eye(len(waves.points)), axis) for axis in (1, 2, 3)])
        fields = (root * each.astype(np.float32)[network.edge] for each in (channels.fields, far))
        parts = zip(*map(self._parities.split, fields), strict=True)
        sketched = max(_SKETCH // len(self._parities.sizes), _SKETCH // 3)
        self._sectors = [
            Sector(near, far, len(squares) + len(terms), sketched) for near, far in parts
        ]

    def __len__(self) -> int:
        return sum(map(len, self._sectors))

    def solve(self, frequency: Frequency, mixtures: Array | None = None) -> tuple[Array, Array]:
        """The coefficients under each channel or each of their `mixtures`, and the residuals."""
        found, residuals = zip(*self._solve_sectors(frequency, mixtures), strict=True)
        return np.vstack(found), np.vstack(residuals)

    def _solve_sectors(
        self, frequency: Frequency, mixtures: Array | None = None
    ) -> list[tuple[Array, Array]]:
        weights = _lagrange(self._squares, frequency.wavenumber**2)
        weights = np.append(weights, frequency.material.weights)
        radiation = radiation_kernel(self._points, self._points, frequency.wavenumber)
        return [each.solve(weights, radiation, mixtures) for each in self._sectors]

    def amplitudes(self, coefficients: Array, channels: Array) -> Array:
        """What polarisations send into some `channels`."""
        sources = np.vstack([each.sources[:, channels] for each in self._sectors])
        return (sources.T @ np.ascontiguousarray(coefficients).view(float)).view(complex)

    def losses(self, material: Material, coefficients: Array) -> Array:
        """-Im M times the `coefficients`."""
        if isinstance(self.terms, OneMaterial):
            return -material.weights.imag * coefficients
        pairs = self._by_sector(coefficients)
        return np.vstack([sector.last_terms(-material.weights.imag) @ own for sector, own in pairs])

    def sizes(self, material: Material, coefficients: Array) -> Array:
        """What each column absorbs, over the material's typical loss."""
        if isinstance(self.terms, OneMaterial):  # which may have none
            return column_squares(coefficients)
        powers = (coefficients.conj() * self.losses(material, coefficients)).real.sum(axis=0)
        return np.abs(powers) / material.loss

    def _by_sector(self, rows: Array) -> list[tuple[Sector, Array]]:
        ends = np.cumsum(list(map(len, self._sectors)))
        return list(zip(self._sectors, np.split(rows, ends[:-1]), strict=True))

    def polarization(self, coefficients: Array) -> Array:
        pairs = self._by_sector(_as_real(coefficients))
        fluxes = self._parities.join([sector.vectors @ own for sector, own in pairs])
        return (self._root * fluxes).view(np.complex64)

    @property
    def parities(self) -> int:
        return len(self._sectors)

    @property
    def largest_sector(self) -> int:
        return max(map(len, self._sectors))

    def improve(self, frequency: Frequency, target: float, response: Response | None) -> None:
        """Adds the residuals that count most, or with a `response` the errors behind them."""
        self._extend(self._corrections(frequency, response, target))

    def _worst_mixtures(self, frequency: Frequency, target: float) -> list[tuple[Array, Array]]:
        """For each parity, the mixtures of channels that err most, and their coefficients."""
        solved, shares = self._solve_sectors(frequency), frequency.incident.shares
        sizes = (
            shares @ self.sizes(frequency.material, np.vstack([found for found, _ in solved]))
            if len(self)
            else np.full(len(shares), frequency.material.amplification)
        )
        weights = np.sqrt((shares / sizes[:, None]).sum(axis=0))
        residuals = np.array([residual * weights for _, residual in solved])
        squares, directions = np.linalg.eigh(residuals @ residuals.conj().mT)
        rising = np.sort(squares, axis=None)
        left = frequency.error_gain * np.cumsum(rising)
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
            weights = frequency.material.weights.astype(np.complex64)
            residual -= sum(map(np.multiply, weights, self.terms.apply(known))) / root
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
        joined = np.pad(joined, ((0, 0), (0, count % 2))).view(np.complex64)
        packed = root * joined
        surface = self._medium.across_surface(packed)

        def image(operator: OwnOperator) -> list[Array]:
            return self._parities.split(root * (surface - operator.apply(packed)).view(np.float32))

        def extend(sector: Sector, own: Array, *parts: Array) -> None:
            sector.extend(own, [part[:, : own.shape[1]] for part in parts])

        images = shared_map(image, self._operators)
        images += [self._parities.split(each.view(np.float32)) for each in self.terms.apply(joined)]
        shared_map(extend, self._sectors, new, *images)


def _as_real(columns: Array) -> Array:
    """Each as its real and its imaginary part, in single precision."""
    return np.ascontiguousarray(columns, np.complex64).view(np.float32)


def column_squares(columns: Array) -> Array:
    return (columns.real**2 + columns.imag**2).sum(axis=0)


def interpolation_nodes(low: float, high: float, radius: float, chi: float) -> Array:
    """Chebyshev points in k^2, enough for cos(k r) between most points of the body."""
    spread, count = (high - low) * radius**2 / 2, 1
    while spread**count / math.factorial(2 * count) > 1e-4 * min(1, 10 / chi):
        count += 1
    return (high + low + (high - low) * np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2


def _lagrange(nodes: Array, at: float) -> Array:
    apart, own = nodes[:, None] - nodes, np.eye(len(nodes), dtype=bool)
    return np.where(own, 1, (at - nodes) / np.where(own, 1, apart)).prod(axis=1)
