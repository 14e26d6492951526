"""The Green operator in mixed-potential form: G = k^2 g - D^T g D.

Charges D p are taken before the convolution and gradients after it. So a loop makes no
electrostatic field and feels none. At high contrast that needs double precision.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np

from rytov._typing import Array
from rytov.basis.cellwise.forces import force_torque_on_cells, turned_fields
from rytov.basis.common_lattice import CommonLattice
from rytov.basis.flux.network import Network, Nodes
from rytov.basis.flux.potential import LatticePotential, SmoothPotential
from rytov.green.convolution.product import Convolution
from rytov.green.convolution.table import Term
from rytov.green.dipoles import field_blocks
from rytov.linalg.sparse import real_product

# Cells. A field is the second difference of a potential, which from here on needs double precision.
_DISTANT = 30
NODE_FIELDS = 4  # a charge and three currents


def _sources(matrix: Any, x: Array) -> Array:
    """Each node's charge and three currents, as (nodes, 4 * R)."""
    return real_product(matrix, x).reshape(-1, 4 * x.shape[1])


def _fields(matrix: Any, potentials: Array) -> Array:
    """The transpose of `_sources`."""
    return real_product(matrix.T, potentials.reshape(matrix.shape[0], -1))


def _convolve(convolution: Convolution, sources: Array, transpose: bool = False) -> Array:
    """Of (nodes, 4 * R). One table takes the four as columns, and several take them as fields."""
    multiply = convolution.apply_transpose if transpose else convolution.apply
    found = multiply(sources.reshape(convolution.shape[not transpose], -1))
    return found.reshape(-1, sources.shape[1])


def _staggered(terms: Sequence[Term]) -> list[Term]:
    """From tables between nodes to those between the fluxes that start at them."""

    def mean(values: Array, axis: int, step: int) -> Array:
        """No flux starts at a last node, so what wraps around is never used."""
        return (values + np.roll(values, -step, axis)) / 2

    found = []
    for values, is_image, entries in terms:
        for row, column, sign in entries:
            table = mean(values, row - 1, 1) if row else values
            if column:
                table = mean(table, column - 1, 1 if is_image and column == 3 else -1)
            found.append(Term(table, is_image, ((row, column, sign),)))
    return found


def _weigh(potentials: Array, wavenumber: complex, target: Nodes, source: Nodes) -> Array:
    """In place, from g times the sources to what `_fields` takes."""
    weights = np.array([-1 / (target.unit * source.unit), *[wavenumber**2] * 3])
    weights = (weights * (target.unit * source.unit) ** 1.5).astype(potentials.dtype)
    potentials *= np.repeat(weights, potentials.shape[1] // 4)
    return potentials


class OwnOperator:
    """An `Operator`. The ties at the surface belong to the medium, and are not in it."""

    def __init__(self, network: Network, potential: LatticePotential, wavenumber: complex) -> None:
        self._network, self._wavenumber, self._shift = network, wavenumber, 0j
        table = potential.table(wavenumber)[None]
        self._convolution = Convolution.mirrored(table, None, network.nodes.index)

    def apply(self, x: Array, out: Array | None = None) -> Array:
        matrix, nodes = self._network.staggered, self._network.nodes
        potentials = _convolve(self._convolution, _sources(matrix, x))
        field = _fields(matrix, _weigh(potentials, self._wavenumber, nodes, nodes))
        if self._shift:
            field -= self._shift * x
        if out is None:
            return field.astype(np.result_type(x, np.complex64), copy=False)
        out[:] = field
        return out

    def dense(self) -> Array:
        return self.apply(np.eye(len(self._network), dtype=complex))

    def shifted(self, shift: complex) -> Self:
        other = copy(self)
        other._shift += shift
        return other

    def plus(self, terms: Sequence[Term]) -> Self:
        other = copy(self)
        other._convolution = self._convolution.plus(_staggered(terms), NODE_FIELDS)
        return other


class NodePair(CommonLattice):
    """A `SitePair`: what the coupling of two bodies keeps from one frequency to the next."""

    weight = 1.0

    def __init__(self, target: Nodes, source: Nodes, shift: Array, gap: float | None) -> None:
        """A body has no `gap` to itself."""
        super().__init__(target, source, shift, gap or 0.0)
        self._cells, self._is_own = (target.spacing, source.spacing), gap is None
        self.is_distant = (gap or 0.0) > _DISTANT * min(target.unit, source.unit)

    @cached_property
    def _potential(self) -> SmoothPotential:
        return SmoothPotential(self.offsets, *self._cells)

    def direct(self, wavenumber: complex, gradient: int | None) -> Convolution:
        table = self._potential.table(wavenumber, gradient)
        return Convolution(table[None], None, self.target.index, self.source.index)

    def smoothed(
        self, offsets: Sequence[Array], wavenumber: complex, gradient: int | None
    ) -> Array:
        if self._is_own and gradient is None:  # so that a body on a mirror is half a body
            steps = [axis / width for axis, width in zip(offsets, self._cells[0], strict=True)]
            return LatticePotential(self._cells[0], steps).table(wavenumber)[None]
        return SmoothPotential(offsets, *self._cells).table(wavenumber, gradient)[None]


class FluxCoupling:
    """A `Coupling`. Currents are centred on the nodes, so that one table serves all four."""

    def __init__(
        self,
        pair: NodePair,
        convolved: Callable[[int | None], Convolution],
        target: Network,
        source: Network,
        wavenumber: complex,
    ) -> None:
        self._pair, self._networks, self._wavenumber = pair, (target, source), wavenumber
        self._convolved, self._convolution = convolved, convolved(None)

    def plus(self, terms: Sequence[Term]) -> Self:
        other = copy(self)
        other._convolution = self._convolution.plus(terms, NODE_FIELDS)
        return other

    def add_product(self, x: Array, out: Array, transpose: bool = False) -> None:
        if self._pair.is_distant:
            x = x.astype(complex, copy=False)
        (potentials,) = self._potentials([self._convolution], x, transpose)
        out += _fields(self._networks[transpose].centred, potentials)

    def dense(self) -> Array:
        matrix = np.zeros(tuple(map(len, self._networks)), complex)
        self.add_product(np.eye(matrix.shape[1]), matrix)
        return matrix

    def force_torque(self, on: Array, of: Array, transpose: bool = False) -> Array:
        network = self._networks[transpose]
        shape = (len(network.nodes), 4, on.shape[1])
        own, of = _sources(network.centred, on.astype(complex)).reshape(shape), of.astype(complex)
        found = np.array(self._potentials([self._convolution, *self._gradients], of, transpose))
        found = found.reshape(4, *shape)
        if transpose:  # to move the source is to move the target the other way
            found[1:] *= -1
        return force_torque_on_nodes(network.nodes, own, found)

    def displaced_fields(self, x: Array) -> Iterator[Array]:
        network, x = self._networks[0], x.astype(complex)
        offsets, shape = network.nodes.offsets, (len(network.nodes), 4, x.shape[1])
        found = np.array(self._potentials([self._convolution, *self._gradients], x, False))
        found = found.reshape(4, *shape)
        for potentials in found:
            yield _fields(network.centred, potentials)
        currents = found[:, :, 1:].reshape(4, -1, x.shape[1])
        scalars = np.cross(offsets.T[:, :, None], found[1:, :, 0], axis=0)
        vectors = turned_fields(offsets, currents[0], currents[1:])
        for scalar, vector in zip(scalars, vectors, strict=True):
            both = np.concatenate([scalar[:, None], vector.reshape(len(scalar), 3, -1)], axis=1)
            yield _fields(network.centred, both)

    def _potentials(self, kernels: list[Convolution], x: Array, transpose: bool) -> list[Array]:
        """At the nodes of the body that feels `x`, one (nodes, 4 * R) for each kernel."""
        lattice, order = self._pair, -1 if transpose else 1
        end, start = (lattice.target, lattice.source)[::order]
        target, source = self._networks[::order]
        spread = start.spread(_sources(source.centred, x), 1)
        found = [_convolve(each, spread, transpose) for each in kernels]
        return [
            _weigh(end.gather(each, 1), self._wavenumber, target.nodes, source.nodes)
            for each in found
        ]

    @cached_property
    def _gradients(self) -> list[Convolution]:
        return [self._convolved(axis) for axis in range(3)]


def force_torque_on_nodes(nodes: Nodes, sources: Array, potentials: Array) -> Array:
    """On `sources` (nodes, 4, R), from their potentials and the three derivatives of those."""
    offsets, fields = nodes.offsets, potentials[:, :, 1:]
    currents = sources[:, 1:].reshape(-1, sources.shape[2])
    total = force_torque_on_cells(offsets, currents, fields[0], fields[1:])
    on_charges = (sources[:, 0].conj() * potentials[1:, :, 0]).real
    total[:3] += on_charges.sum(axis=1)
    total[3:] += np.cross(offsets.T[:, :, None], on_charges, axis=0).sum(axis=1)
    return total


def to_moments(network: Network, polarization: Array) -> Array:
    """The transpose of `from_potentials`, as (nodes, 4, R)."""
    unit, shape = network.nodes.unit, (len(network.nodes), NODE_FIELDS, -1)
    moments = _sources(network.centred, polarization.astype(complex)).reshape(shape)
    return moments * (unit**1.5 * np.array([1 / unit, 1, 1, 1]))[:, None]


def from_potentials(network: Network, scalar: Array, vector: Array) -> Array:
    """grad `scalar` (nodes, R) + `vector` (nodes, 3, R). The gradient drives no loop."""
    unit = network.nodes.unit
    potentials = np.concatenate([scalar[:, None] / unit, vector], axis=1)
    return unit**1.5 * _fields(network.centred, potentials)


def dipole_fields(network: Network, point: Array, wavenumber: float) -> Array:
    """The fields (unknowns, 6) of unit dipoles at `point`, from the body's centre."""
    nodes = network.nodes
    axes = [
        (nodes.origin - point)[i] + nodes.spacing[i] * np.arange(nodes.shape[i]) for i in range(3)
    ]
    potential = SmoothPotential(axes, nodes.spacing, np.zeros(3))
    g, *slopes = (potential.table(wavenumber, axis)[*nodes.index.T] for axis in (None, 0, 1, 2))
    gradient = np.stack(slopes, axis=1)
    potentials = np.zeros((len(nodes), 4, 6), complex)
    potentials[:, 0, :3] = gradient / nodes.unit
    along = wavenumber**2 * g[:, None, None] * np.eye(3)
    potentials[:, 1:] = field_blocks(along, -wavenumber * gradient, 3)
    return nodes.unit**1.5 * _fields(network.centred, potentials)
