"""A body's fluxes, split into parts that are even or odd under each of its mirror planes.

The body's own operator keeps these parts apart, wherever its neighbours lie.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from rytov._typing import Array
from rytov.basis.flux.network import Network

_ASYMMETRY = 1e-5  # of an operator whose eigenvalues are about one


class Parities:
    def __init__(self, network: Network, local: Callable[[Array], Array]) -> None:
        """A plane counts if it mirrors the edges, and commutes with their `local` operator."""
        size = len(network)
        trial = np.random.default_rng(0).normal(size=(size, 1)) + 0j
        image, mirrors = local(trial), []
        for mirror in filter(lambda m: m is not None, (_mirror(network, a) for a in range(3))):
            defect = np.linalg.norm(local(mirror @ trial) - mirror @ image)
            if defect <= _ASYMMETRY * max(np.linalg.norm(trial), np.linalg.norm(image)):
                mirrors.append(mirror)
        first = np.arange(size)  # of the edges that are images of each other
        for mirror in mirrors:
            first = np.minimum(first, first[mirror.indices])
        parts = []
        for signs in product((1, -1), repeat=len(mirrors)):
            rows = sparse.eye_array(size, format="csr")[np.unique(first)]
            for sign, mirror in zip(signs, mirrors, strict=True):
                rows = rows + sign * rows @ mirror
            sizes = np.sqrt((rows * rows).sum(axis=1))
            if len(kept := np.flatnonzero(sizes)):  # an edge in a plane has one parity only
                parts.append(rows[kept] * (1 / sizes[kept, None]))
        self.sizes = [each.shape[0] for each in parts]
        self._split = sparse.vstack(parts, "csr", dtype=np.float32)
        self._join = self._split.T.tocsr()

    def split(self, columns: Array) -> list[Array]:
        """Real ones, in orthonormal coordinates of each parity."""
        return np.split(self._split @ columns, np.cumsum(self.sizes[:-1], dtype=int))

    def join(self, parts: Sequence[Array]) -> Array:
        """The sums of the parts' columns. One with fewer columns adds nothing to the last."""
        width = max(each.shape[1] for each in parts)
        stacked, start = np.zeros((sum(self.sizes), width), np.float32), 0
        for each in parts:
            stacked[start : (start := start + len(each)), : each.shape[1]] = each
        return self._join @ stacked


def _mirror(network: Network, axis: int) -> Any:
    """Sparse (unknowns, unknowns), or None if the edges or their fills have no such plane."""
    middles = network.nodes.index[network.ends].sum(axis=0)
    shape = len(network.rows), *(middles.max(axis=0) + 1)
    keys = np.ravel_multi_index((network.layer, *middles.T), shape)
    middles[:, axis] = middles[:, axis].min() + middles[:, axis].max() - middles[:, axis]
    mirrored = np.ravel_multi_index((network.layer, *middles.T), shape)
    order = np.argsort(keys)
    partner = order[np.minimum(np.searchsorted(keys[order], mirrored), len(keys) - 1)]
    if (keys[partner] != mirrored).any() or not np.allclose(network.fill[partner], network.fill):
        return None
    signs = np.where(network.axis == axis, -1.0, 1.0)
    return sparse.csr_array((signs, partner, np.arange(len(keys) + 1)))
