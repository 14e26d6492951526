"""Bodies as thermal conductances between nodes (docs/theory.md, "Conduction")."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from rytov._typing import Array

NO_BATH = -1


def _joined(items: Sequence[Any], name: str) -> Any:
    values = [getattr(each, name) for each in items]
    if sparse.issparse(values[0]):
        return sparse.csr_array(sparse.block_diag(values))
    return np.concatenate(values, axis=-1)


@dataclass(frozen=True, eq=False)
class Samples:
    """Volumes of material, each with a mean temperature that is linear in those of the nodes.

    A bath is named by the number of its region among those of all bodies. The number of the body's
    own first region stands for the layers that it touches.
    """

    from_nodes: Any  # sparse (samples, nodes), with no entries where the temperature is given
    given: Array  # that temperature, and zero elsewhere
    bath: Array  # that supplies each
    body: Array
    volume: Array

    def __len__(self) -> int:
        return len(self.given)

    def temperature(self, nodes: Array) -> Array:
        return self.from_nodes @ nodes + self.given

    @classmethod
    def of_given(cls, bodies: Array) -> Self:
        """Whole bodies at 0 K."""
        zeros = np.zeros(len(bodies))
        return cls(
            sparse.csr_array((len(bodies), 0)), zeros, 0 * bodies + NO_BATH, bodies, zeros + 1
        )

    @classmethod
    def joined(cls, items: Sequence[Self]) -> Self:
        return cls(*(_joined(items, each.name) for each in fields(cls)))


@dataclass(frozen=True, eq=False)
class Ties:
    """Conductances across a surface: to a bath, or between two materials."""

    reads: Any  # sparse (ties, nodes); less `given`, this is the step in temperature
    given: Array
    drains: Any  # sparse (ties, nodes): the share of each flow that a node loses
    lengths: Any  # sparse (ties, parts): over the parts' conductivities, the resistance
    resistance: Array  # in series with that
    baths: Array  # (2, ties) that each flow leaves, and enters

    @classmethod
    def joined(cls, items: Sequence[Self]) -> Self:
        return cls(*(_joined(items, each.name) for each in fields(cls)))

    @classmethod
    def stacked(cls, items: Sequence[Self]) -> Self:
        """For ties among the same nodes."""

        def stack(values: list[Any]) -> Any:
            if sparse.issparse(values[0]):
                return sparse.vstack(values, "csr")
            return np.concatenate(values, axis=-1)

        return cls(*(stack([getattr(own, each.name) for own in items]) for each in fields(cls)))

    @classmethod
    def none(cls, nodes: int, parts: int) -> Self:
        empty, to_nodes = np.zeros(0), sparse.csr_array((0, nodes))
        lengths = sparse.csr_array((0, parts))
        return cls(to_nodes, empty, to_nodes, lengths, empty, np.zeros((2, 0), int))


@dataclass(frozen=True, eq=False)
class Network:
    node_body: Array
    parts: Samples
    heating: Array  # (parts,) in W
    conductivity: Callable[[Array], Array]  # of the parts, from their temperatures
    differences: Any  # sparse (edges, nodes)
    widths: Any  # sparse (edges, parts): times the parts' conductivities, the conductances
    ties: Ties

    @classmethod
    def joined(cls, items: Sequence[Self]) -> Self:
        ends = np.cumsum([len(each.parts) for each in items])[:-1]

        def conductivity(kelvin: Array) -> Array:
            pairs = zip(items, np.split(kelvin, ends), strict=True)
            return np.concatenate([each.conductivity(own) for each, own in pairs])

        return cls(
            _joined(items, "node_body"),
            Samples.joined([each.parts for each in items]),
            _joined(items, "heating"),
            conductivity,
            _joined(items, "differences"),
            _joined(items, "widths"),
            Ties.joined([each.ties for each in items]),
        )

    @classmethod
    def isothermal(cls, parts: Samples, heating: Array, ties: Ties | None = None) -> Self:
        """Of bodies with one part each, and one node unless their temperature is given."""
        nodes, count = parts.from_nodes.shape[1], len(parts)
        node_body = parts.body[parts.from_nodes.sum(axis=1) > 0]
        edges = sparse.csr_array((0, nodes)), sparse.csr_array((0, count))
        own = ties or Ties.none(nodes, count)
        return cls(node_body, parts, heating, np.ones_like, *edges, own)

    def with_ties(self, more: Sequence[Ties]) -> Self:
        return replace(self, ties=Ties.stacked([self.ties, *more]))

    def conductances(self, conductivity: Array) -> tuple[Array, Array]:
        """Of the edges, and of the ties."""
        ties = self.ties
        return self.widths @ conductivity, 1 / (ties.lengths @ (1 / conductivity) + ties.resistance)

    def symmetric_matrix(self, conductivity: Array) -> Any:
        """As if each tie read the temperature where it drains, which adds a resistance of O(h)."""
        edges, ties = map(sparse.diags_array, self.conductances(conductivity))
        differences, drains = self.differences, self.ties.drains
        return differences.T @ edges @ differences + drains.T @ ties @ drains
