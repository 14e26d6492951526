"""The flux basis (docs/theory.md, "Fluxes on edges")."""

from collections.abc import Sequence
from copy import copy
from functools import partial
from itertools import accumulate, combinations, pairwise
from typing import ClassVar, Self

import numpy as np

from rytov._typing import Array
from rytov.basis.common_lattice import lattice_step
from rytov.basis.flux.low_modes import LowModeCorrection
from rytov.basis.flux.medium import FluxMedium, material_ranks
from rytov.basis.flux.network import Network, Nodes
from rytov.basis.flux.operators import (
    NODE_FIELDS,
    FluxCoupling,
    NodePair,
    OwnOperator,
    dipole_fields,
    force_torque_on_nodes,
    from_potentials,
    to_moments,
)
from rytov.basis.flux.potential import LatticePotential
from rytov.basis.interface import Convergence, Coupling, Operator, Sites, TermsByGradient
from rytov.execution.memory import Bytes
from rytov.green.convolution.product import convolution_bytes
from rytov.green.spherical_waves import WaveFields
from rytov.grid.blocks import Blocks
from rytov.grid.cells import Cells
from rytov.grid.size import GridSize
from rytov.linalg.mirror_group import Normal, SignedPermutation
from rytov.linalg.sparse import real_product

# Bytes, fitted to the peak resident memory of whole processes.
_KEPT_PER_NODE, _HELD_PER_NODE = 2500, 1200
_FACTORS_PER_NODE, _FACTORS_PER_NODE_ACROSS = 1200, 190
_KEPT_PER_OFFSET, _BUILDING_PER_OFFSET = 8, 120
_PER_PAIR = 10_000  # of bodies, however small
_KEPT_NETWORKS = 3


def node_counts(size: GridSize) -> Array:
    """About how many (bodies,) the networks have, in all their layers."""
    return size.cells * (1 + 1 / size.counts).prod(axis=1) * size.layers


class _Body:
    """What equal bodies share, at all frequencies."""

    def __init__(self, cells: Cells) -> None:
        self.cells, self.nodes = cells, Nodes(cells)
        self.potential = LatticePotential(cells.spacing, self.nodes.shape)
        self._networks: dict[bytes, Network] = {}
        self._correction: LowModeCorrection | None = None

    def is_like(self, cells: Cells) -> bool:
        names = "spacing", "origin", "index", "part_cell", "part_region", "part_octants"
        return all(
            np.array_equal(getattr(self.cells, n), getattr(cells, n)) for n in (*names, "ellipsoid")
        )

    def correction(self, network: Network) -> LowModeCorrection | None:
        """For one material alone: the errors of nested surfaces cancel in part."""
        if self.cells.ellipsoid is None or len(network.rows) > 1:
            return None
        if self._correction is None:
            self._correction = LowModeCorrection(network, self.potential, self.cells.ellipsoid)
        return self._correction

    def network(self, part_chi: Blocks) -> Network:
        ranks = material_ranks(self.cells, part_chi.scalar)
        found = self._networks.get(ranks.tobytes())
        if found is None:
            found = Network(self.nodes, ranks[self.cells.part_region])
            recent = list(self._networks.items())[1 - _KEPT_NETWORKS :]
            self._networks = dict([*recent, (ranks.tobytes(), found)])
        return found


class FluxBasis:
    """A `Basis` for scalar media. Its unknowns depend on how they nest, so `adapted` sets them."""

    convergence: ClassVar = Convergence(1.9, 0.45)  # h^2, and a little h
    has_charges: ClassVar = True

    def __init__(self, cells: Sequence[Cells], centers: Array, gaps: Array) -> None:
        self.cells, self.centers = tuple(cells), centers
        self._bodies: list[_Body] = []
        for each in cells:
            twin = next((body for body in self._bodies if body.is_like(each)), None)
            self._bodies.append(twin or _Body(each))
        self._gaps = gaps
        self._pairs: dict[tuple[int, int], NodePair] = {}
        self._networks: list[Network] = []

    @staticmethod
    def memory(size: GridSize, gradients: bool) -> Bytes:
        total, scratches = Bytes(), []
        for box, nodes in zip(size.counts.astype(int) + 1, node_counts(size), strict=True):
            across = min(box.min(), 1.2 * nodes ** (1 / 3))
            factors = nodes * (_FACTORS_PER_NODE + _FACTORS_PER_NODE_ACROSS * across)
            own, scratch = convolution_bytes(box, box, 1, True, 1)
            held = _HELD_PER_NODE * nodes + factors + 2 * own
            total += Bytes(_KEPT_PER_NODE * nodes, held, factors / 3)
            scratches.append(scratch)
        tables = 4 if gradients else 1
        for a, b, gap, count in size.pairs:
            spacing = size.spacing[[a, b]]
            extents = size.extents[[a, b]] + spacing
            step = lattice_step(spacing[0], spacing[1], extents.sum(axis=0), gap)
            first, second = np.ceil(extents / step - 1e-9).astype(int)
            offsets = np.prod(first + second - 1, dtype=float)
            own, scratch = convolution_bytes(first, second, 1, False, 1)
            each = np.array([_KEPT_PER_OFFSET * offsets, own + 8 * offsets]) + _PER_PAIR
            kept, held = count * tables * each
            total += Bytes(kept, held, _BUILDING_PER_OFFSET * offsets)
            scratches.append(scratch)
        return total + Bytes(held=max(scratches))

    def adapted(self, part_chi: Sequence[Blocks]) -> Self:
        other = copy(self)
        other._networks = [b.network(chi) for b, chi in zip(self._bodies, part_chi, strict=True)]
        return other

    def rows(self, components: int) -> list[slice]:
        return [slice(*span) for span in pairwise(accumulate(map(len, self._networks), initial=0))]

    def medium(self, body: int, part_chi: Blocks, wavenumber: complex) -> FluxMedium:
        network = self._networks[body]
        correction = self._bodies[body].correction(network)
        return FluxMedium(self.cells[body], network, part_chi, wavenumber, correction)

    def own_operators(self, wavenumber: complex, components: int) -> list[Operator]:
        bodies = dict(zip(self._networks, self._bodies, strict=True))
        own = {each: OwnOperator(each, body.potential, wavenumber) for each, body in bodies.items()}
        return [own[network] for network in self._networks]

    def couplings(self, wavenumber: complex, components: int) -> dict[tuple[int, int], Coupling]:
        pairs = {key: self.site_pair(*key) for key in combinations(range(len(self.cells)), 2)}
        return {
            (a, b): FluxCoupling(
                pair,
                partial(pair.direct, wavenumber),
                self._networks[a],
                self._networks[b],
                wavenumber,
            )
            for (a, b), pair in pairs.items()
        }

    def site_pair(self, target: int, source: int) -> NodePair:
        if (key := (target, source)) not in self._pairs:
            nodes = self._bodies[target].nodes, self._bodies[source].nodes
            shift = self.centers[target] - self.centers[source]
            self._pairs[key] = NodePair(
                *nodes, shift, None if target == source else self._gaps[key]
            )
        return self._pairs[key]

    def coupling_of(
        self, target: int, source: int, terms: TermsByGradient, wavenumber: complex, components: int
    ) -> Coupling:
        pair, networks = self.site_pair(target, source), self._networks
        convolved = partial(pair.of_terms, terms, NODE_FIELDS)
        return FluxCoupling(pair, convolved, networks[target], networks[source], wavenumber)

    def sites(self, body: int) -> Sites:
        return self._bodies[body].nodes

    def mirrored(self, body: int, normal: Normal, components: int) -> SignedPermutation | None:
        return self._networks[body].mirrored(normal)

    def to_sites(self, body: int, polarization: Array) -> Array:
        return real_product(self._networks[body].currents, polarization)

    def from_sites(self, body: int, field: Array) -> Array:
        return real_product(self._networks[body].currents.T, field)

    def from_potentials(self, body: int, potentials: Array) -> Array:
        return from_potentials(self._networks[body], potentials[:, 0], potentials[:, 1:])

    def to_moments(self, body: int, polarization: Array) -> Array:
        return to_moments(self._networks[body], polarization)

    def force_torque(self, body: int, polarization: Array, potentials: Array) -> Array:
        moments = self.to_moments(body, polarization)
        return force_torque_on_nodes(self._bodies[body].nodes, moments, potentials)

    def from_waves(self, body: int, waves: WaveFields, components: int) -> Array:
        return from_potentials(self._networks[body], waves.potential, waves.rest)

    def form_factor(self, body: int, wavevectors: Array) -> Array:
        return np.full(wavevectors.shape[:-1], self.cells[body].volume ** 0.5)

    def dipole_fields(
        self, point: Array, wavenumber: float, components: int, nudge: Array
    ) -> Array:
        placed = zip(self._networks, self.centers, strict=True)
        return np.concatenate(
            [dipole_fields(each, point - center + nudge, wavenumber) for each, center in placed]
        )
