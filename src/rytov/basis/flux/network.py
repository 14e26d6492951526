"""A body as a network of capacitors on the edges of its cells: all that is geometry alone.

The nodes are the corners of the cells. The materials of a body form nested solids, or layers: the
first is the whole body, and each later one leaves one more material out. A layer has a flux on
every edge whose cube it reaches into. At each node it is tied to the layer before it, and the
first to the ambient. See "Fluxes on edges" in docs/theory.md.

Lengths are in units of the edge of a cube that has a cell's volume.
"""

from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from rytov._typing import Array
from rytov.basis.flux.surface import surface_terms
from rytov.grid.cells import Cells
from rytov.grid.mirrored import mirrored_places
from rytov.linalg.dissection import Dissection
from rytov.linalg.mirror_group import Normal, SignedPermutation, reflection

_SHORTEST_TIE = 2e-3  # of a cell; a shorter one is a short circuit


class Nodes:
    """The corners of a body's cells that its edges touch.

    Attributes:
        index: (nodes, 3) in C order; `origin` is where (0, 0, 0) lies, from the body's centre.
        axis: (edges,) along which each edge runs.
        shares: sparse (edges, parts), the volume of each part in the cube around each edge.
        ends: (2, edges) the lower and the upper node.
    """

    def __init__(self, cells: Cells) -> None:
        assert cells.part_octants is not None
        self.unit = cells.volume ** (1 / 3)
        self.spacing, self.origin = cells.spacing, cells.origin - cells.spacing / 2
        self.shape = tuple(count + 1 for count in cells.shape)
        strides = np.array([self.shape[1] * self.shape[2], self.shape[2], 1])
        corner = cells.index[cells.part_cell] @ strides
        keys, values = [], []
        for axis in range(3):
            quarters = cells.part_octants.sum(axis=axis + 1)
            for sides in product((0, 1), repeat=2):
                keys.append(3 * (corner + np.delete(strides, axis) @ sides) + axis)
                values.append(quarters[:, *sides])
        key, value = np.stack(keys, axis=1), np.stack(values, axis=1)
        part, slot = np.nonzero(value)
        found, edge = np.unique(key[part, slot], return_inverse=True)
        self.shares = sparse.csr_array((value[part, slot], (edge, part)))
        lower, self.axis = np.divmod(found, 3)
        places, ends = np.unique([lower, lower + strides[self.axis]], return_inverse=True)
        self.ends = ends.reshape(2, -1)
        self.index = np.stack(np.unravel_index(places, self.shape), axis=1)

    def __len__(self) -> int:
        return len(self.index)

    @property
    def offsets(self) -> Array:
        """(nodes, 3) from the body's centre."""
        return self.origin + self.index * self.spacing

    def difference(self, ends: Array, axis: Array, count: int) -> Any:
        """Sparse (count, edges): the charges that fluxes between `ends` leave on `count` nodes."""
        return _two_point(ends, np.outer([-1, 1], self.unit / self.spacing[axis]), count)


class Network:
    """The layers of a body whose parts have the `ranks` (parts,): layer l holds those from l up.

    Attributes:
        rows: each layer's span of the unknowns.
        shares: sparse (unknowns, parts).
        layer, edge: (unknowns,) where each lies.
        through_ties: sparse (ties, unknowns), the charge that passes each tie.
        tie_layer, tie_node, tie_length: (ties,) the last is kappa / A.
    """

    def __init__(self, nodes: Nodes, ranks: Array) -> None:
        self.nodes, self.ranks = nodes, ranks
        layers = range(ranks.max() + 1)
        filled = [nodes.shares @ (ranks >= layer).astype(float) for layer in layers]
        self.layer, self.edge = np.nonzero(filled)
        self.fill = np.array(filled)[self.layer, self.edge]
        self.axis, self.ends = nodes.axis[self.edge], nodes.ends[:, self.edge]
        starts = np.searchsorted(self.layer, range(len(layers) + 1)).tolist()
        self.rows = [slice(*starts[layer : layer + 2]) for layer in layers]
        self.shares = sparse.vstack(
            [nodes.shares[self.edge[self.rows[each]]] * (ranks >= each) for each in layers], "csr"
        )
        self.shares.eliminate_zeros()
        self.divergence = nodes.difference(self.ends, self.axis, len(nodes))

        lengths, outer = [], np.zeros(len(nodes))
        for fill in filled:
            box = np.zeros((*nodes.shape, 3))
            box[*nodes.index[nodes.ends[0]].T, nodes.axis] = fill
            terms = surface_terms(box, nodes.spacing / nodes.unit)
            kink, inverse_area = (each[*nodes.index.T] for each in terms)
            # Where two layers share a surface, the outer one's tie serves both.
            beyond, outer = kink - outer, np.maximum(kink, outer)
            shortest = _SHORTEST_TIE * nodes.spacing.min() / nodes.unit
            lengths.append(np.where(beyond > shortest, beyond * inverse_area, 0))
        self.tie_layer, self.tie_node = np.nonzero(lengths)
        self.tie_length = np.array(lengths)[self.tie_layer, self.tie_node]
        passing = [
            self.divergence[self.tie_node[self.tie_layer == each]] * (self.layer >= each)
            for each in layers
        ]
        self.through_ties = sparse.vstack(passing, "csr")
        self.through_ties.eliminate_zeros()

    def __len__(self) -> int:
        return len(self.edge)

    @cached_property
    def staggered(self) -> Any:
        """Sparse (nodes * 4, unknowns): each node's charge, and the fluxes that start there."""
        return self._with_charges(self.ends[:1], 1.0)

    @cached_property
    def centred(self) -> Any:
        """As `staggered`, with half of each flux at either end."""
        return self._with_charges(self.ends, 0.5)

    @cached_property
    def currents(self) -> Any:
        """Sparse (nodes * 3, unknowns): the currents of `centred` alone."""
        return _two_point(
            3 * self.ends + self.axis, np.full(self.ends.shape, 0.5), 3 * len(self.nodes)
        )

    @cached_property
    def part_means(self) -> Any:
        """Sparse (parts * 3, unknowns): the mean over a part of the field in its last layer."""
        shares = self.shares.tocoo()
        own = self.ranks[shares.col] == self.layer[shares.row]
        unknown, volume = shares.row[own], shares.data[own]
        row = 3 * shares.col[own] + self.axis[unknown]
        entries = volume / np.bincount(row, volume)[row], (row, unknown)
        return sparse.csr_array(entries, shape=(3 * len(self.ranks), len(self)))

    def mirrored(self, normal: Normal) -> SignedPermutation | None:
        """The fluxes in a mirror through the middle of the box, if each has an image."""
        images = mirrored_places(self.nodes.index, self.nodes.shape, normal)
        if images is None:
            return None
        matrix = reflection(normal)
        numbers = np.full((len(self.rows), len(self.nodes), 3), -1)
        numbers[self.layer, self.ends[0], self.axis] = np.arange(len(self))
        axis = np.abs(matrix).argmax(axis=1)[self.axis]
        index = numbers[self.layer, images[self.ends].min(axis=0), axis]
        sign = matrix.sum(axis=1).astype(np.int8)[self.axis]
        return SignedPermutation(index, sign) if index.min() >= 0 else None

    def _with_charges(self, ends: Array, weight: float) -> Any:
        count = 4 * len(self.nodes)
        fluxes = _two_point(4 * ends + 1 + self.axis, np.full(ends.shape, weight), count)
        return fluxes + self.nodes.difference(4 * self.ends, self.axis, count)

    @cached_property
    def circuit(self) -> "Circuit":
        return Circuit(self)


class Circuit:
    """The network's terminals: one at each node, and one more behind each tie.

    Attributes:
        dissection: its branches are the unknowns, then the ties, then the ambient's edges, and
            then one to ground from each node.
        divergence: sparse (terminals, unknowns), in the order of the dissection.
    """

    def __init__(self, network: Network) -> None:
        nodes, ties = network.nodes, len(network.tie_node)
        count = len(nodes) + ties
        terminal = np.full((len(network.rows) + 1, len(nodes)), -1)
        terminal[0] = np.arange(len(nodes))
        terminal[network.tie_layer + 1, network.tie_node] = np.arange(len(nodes), count)
        terminal = np.maximum.accumulate(terminal)
        tied = terminal[[network.tie_layer, network.tie_layer + 1], network.tie_node]
        ends = terminal[network.layer + 1, network.ends]
        divergence = nodes.difference(ends, network.axis, count)
        branches = sparse.hstack(
            [
                divergence,
                _two_point(tied, np.outer([-1.0, 1.0], np.ones(ties)), count),
                nodes.difference(nodes.ends, nodes.axis, count),
                sparse.eye_array(count, len(nodes)),
            ],
            "csr",
        )
        places = np.concatenate([nodes.index, nodes.index[network.tie_node]])
        self.dissection = Dissection(branches, places)
        self.divergence = divergence[self.dissection.order]


def _two_point(rows: Array, values: Array, count: int) -> Any:
    """Sparse (count, n), whose columns hold `values` (k, n) in `rows` (k, n)."""
    columns = np.broadcast_to(np.arange(rows.shape[1]), rows.shape)
    entries = values.ravel(), (rows.ravel(), columns.ravel())
    return sparse.csr_array(entries, shape=(count, rows.shape[1]))
