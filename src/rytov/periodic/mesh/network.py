"""The fluxes on the edges of a periodic grid, with their ties (docs/theory.md, "Fluxes on edges").

As in `basis/flux`, the materials of a body form nested solids, each with fluxes of its own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rytov._typing import Array
from rytov.periodic.mesh.parts import Parts
from rytov.periodic.mesh.planes import Grid
from rytov.periodic.mesh.ties import SHORTEST_TIE, curved_surface


@dataclass(frozen=True, eq=False)
class Network:
    """A solid has a body and a rank, and holds the body's parts from that rank up."""

    parts: Parts
    ranks: Array  # (parts,)
    solids: Array  # (solids, 2) the body and the rank
    solid: Array  # (fluxes,) ascending
    edge: Array  # (fluxes,) flat, among the three axes of each node
    share_flux: Array  # (shares,) with the next two: the volume of each part around each edge
    share_part: Array
    share_volume: Array
    tie_solid: Array  # (ties,)
    tie_node: Array  # (ties,) flat
    tie_part: Array  # (ties,) a part of what the solid lies in there, or else one of its own
    tie_elastance: Array  # (ties,) kappa / A, over the node's volume

    def __len__(self) -> int:
        return len(self.edge)

    @property
    def grid(self) -> Grid:
        return self.parts.grid

    @cached_property
    def axis(self) -> Array:
        return self.edge % 3

    @cached_property
    def start(self) -> Array:
        """(fluxes, 3) the node from which each edge runs."""
        return np.stack(np.unravel_index(self.edge // 3, self.grid.shape), axis=1)

    @cached_property
    def end(self) -> tuple[Array, Array]:
        """The flat number of the other node, and how far (fluxes, 2) the edge's end is from it."""
        index, beyond = self.grid.folded(self.start + np.eye(3, dtype=int)[self.axis])
        return np.ravel_multi_index(tuple(index.T), self.grid.shape), beyond

    @cached_property
    def joins_copies(self) -> Array:
        """Along x and y. If not, nothing but the background depends on the Bloch vector."""
        far = 2 * np.array(self.grid.shape[:2]) - 1
        reaches = (self.parts.piece_index[:, :2] == far).any(axis=0)
        return reaches | (reaches[1] and self.grid.shift != 0)

    @cached_property
    def sides(self) -> Array:
        """(fluxes, 3) of the box around each edge."""
        sides = np.transpose(
            [own[i] for own, i in zip(self.grid.widths, self.start.T, strict=True)]
        )
        for axis, steps in enumerate(self.grid.steps):
            sides[self.axis == axis, axis] = steps[self.start[self.axis == axis, axis]]
        return sides

    @cached_property
    def length(self) -> Array:
        return self.sides[np.arange(len(self)), self.axis]

    @cached_property
    def volume(self) -> Array:
        return self.sides.prod(axis=1)

    @cached_property
    def body(self) -> Array:
        """(fluxes,)."""
        return self.solids[self.solid, 0]

    @cached_property
    def corners(self) -> tuple[Array, Array]:
        """For each piece, the fluxes (pieces, 3) of its own solid that meet at its node.

        The second array (pieces, 3, 2) is how far each edge lies from its twin in the cell.
        """
        parts, (edges, beyond) = self.parts, _edges_of_pieces(self.parts)
        first = np.searchsorted(self.solids[:, 0], parts.body)
        count = 3 * np.prod(self.grid.shape)
        keys = (first + self.ranks)[parts.piece_part, None] * count + edges
        return np.searchsorted(self.solid * count + self.edge, keys), beyond


def _edges_of_pieces(parts: Parts) -> tuple[Array, Array]:
    nodes = np.repeat((parts.piece_index[:, None] + 1) // 2, 3, axis=1)
    nodes[:, [0, 1, 2], [0, 1, 2]] = parts.piece_index // 2
    index, beyond = parts.grid.folded(nodes)
    flat = np.ravel_multi_index(tuple(np.moveaxis(index, -1, 0)), parts.grid.shape)
    return 3 * flat + np.arange(3), beyond


def network_of(parts: Parts, ranks: Array) -> Network:
    grid, edges, volumes = parts.grid, _edges_of_pieces(parts)[0], parts.piece_volume
    node = np.ravel_multi_index(tuple(grid.folded((parts.piece_index + 1) // 2)[0].T), grid.shape)
    node_volume = np.einsum("i,j,k->ijk", *grid.widths).ravel()
    body, rank = parts.body[parts.piece_part], ranks[parts.piece_part]
    solids = np.unique(np.column_stack([parts.body, ranks]), axis=0)
    fluxes, shares, ties = [], [], []
    first, outer = 0, np.zeros(len(node_volume))
    for number, (own_body, own_rank) in enumerate(solids):
        own = (body == own_body) & (rank >= own_rank)
        found, flux = np.unique(edges[own].ravel(), return_inverse=True)
        keys = flux * len(parts) + np.repeat(parts.piece_part[own], 3)
        keys, entry = np.unique(keys, return_inverse=True)
        volume = np.bincount(entry, np.repeat(volumes[own], 3))
        fluxes.append((np.full(len(found), number), found))
        shares.append((first + keys // len(parts), keys % len(parts), volume))
        first += len(found)

        kink, inverse_area = curved_surface(grid, parts.piece_index[own], parts.piece_fill[own])
        # Where two solids share a surface, the outer one's tie serves both.
        outer = outer * (own_rank > 0)
        beyond, outer = kink - outer, np.maximum(kink, outer)
        tied = np.flatnonzero((beyond > SHORTEST_TIE * kink) & (inverse_area > 0))
        beside = np.full(len(kink), parts.piece_part[own][0])
        for chosen in own, (body == own_body) & (rank < own_rank):
            beside[node[chosen]] = parts.piece_part[chosen]
        elastance = (beyond * inverse_area / node_volume)[tied]
        ties.append((np.full(len(tied), number), tied, beside[tied], elastance))
    joined = (
        np.concatenate(each) for own in (fluxes, shares, ties) for each in zip(*own, strict=True)
    )
    return Network(parts, ranks, solids, *joined)
