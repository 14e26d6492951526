"""Spheres with their own echoes solved for, and the system of the waves that join them.

With D the inverse of a sphere's own system, taken on its core waves, and C = t U t between the
spheres, the core's amplitudes are y = (1 / D - C)^-1 z / D for the amplitudes z of each alone.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from rytov._typing import Array
from rytov.response.multipoles.cluster import wave_counts
from rytov.response.multipoles.layered.orders import Order, Site
from rytov.response.multipoles.layered.pairs import pair_matrices
from rytov.response.multipoles.layered.scene import LayeredCluster


def sites_of(cluster: LayeredCluster, degrees: Array) -> tuple[list[Site], Array]:
    """With the core degrees of all spheres."""
    own, core = np.split(degrees, 2)
    core = core * (len(cluster) > 1)
    own = np.maximum(own, core)
    keys = np.column_stack([cluster.kinds, cluster.heights, own, core])
    _, first, member = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    found = [
        Site(cluster, np.flatnonzero(member == n), own[i], core[i]) for n, i in enumerate(first)
    ]
    return found, core


class Core:
    """The waves that reach other spheres, and matrices that have one block for each order."""

    def __init__(self, cluster: LayeredCluster, degrees: Array) -> None:
        counts = wave_counts(degrees)
        self.degrees, self.size, self._cluster = degrees, int(counts.sum()), cluster
        self._starts = np.cumsum(counts) - counts

    def places(self, site: Site, order: Order) -> Array:
        """(spheres, copies, waves)."""
        return self._starts[site.spheres, None, None] + order.places(site.core)

    def matrix(self, blocks: Sequence[tuple[Array, Array, Array]], columns: int) -> Any:
        """From blocks, each with the `places` of its rows and of its columns."""
        entries = [
            np.broadcast_arrays(block, i[..., None], j[..., None, :]) for block, i, j in blocks
        ]
        values, *where = (np.concatenate([each[n].ravel() for each in entries]) for n in range(3))
        return sparse.csr_array((values, tuple(where)), (self.size, columns))

    def system(
        self, orders: Sequence[tuple[Site, Order]], centers: Array, halved: bool
    ) -> tuple[Any, Array, list[Array]]:
        """1 / D, the matrix 1 / D - C, and for each sink the interference of amplitudes y."""
        cluster, blocks = self._cluster, []
        for site, order in orders:
            inner, places = order.within(site.core), self.places(site, order)
            blocks.append((np.linalg.inv(order.inverse[np.ix_(inner, inner)]), places, places))
        own = self.matrix(blocks, self.size)
        sphere, kind, degree, _ = cluster.labels(self.degrees)
        root = np.sqrt(cluster.response[cluster.kinds[sphere], kind, degree - 1])
        matrix, *overlaps = pair_matrices(cluster, centers, self.degrees, halved)
        for each, left in ((matrix, -root), *((each, root.conj()) for each in overlaps)):
            each *= root
            each *= left[:, None]
        entries = own.tocoo()
        matrix[entries.row, entries.col] += entries.data
        return own, matrix, overlaps
