"""Points that stand for all the sources that a body's neighbours may hold."""

import numpy as np
from scipy.spatial import KDTree

from rytov._typing import Array
from rytov.basis.flux.network import Network
from rytov.response.reduced.skeleton import radius_of

_SPACING = 0.5  # of the probes, over their distance from the body
_FEWEST_CANDIDATES, _CANDIDATES = 24, 100_000  # of one neighbour, and of all together


def outer_nodes(network: Network) -> Array:
    """(some, 3), in a random order. Sources further in have the fields of sources on these."""
    has_all = np.bincount(network.ends.ravel(), np.tile(network.fill > 0.999, 2)) == 6
    return np.random.default_rng(0).permutation(network.nodes.offsets[~has_all])


def candidates(network: Network, gaps: Array) -> Array:
    """How many outer nodes to look at, of the neighbours across the `gaps`."""
    shares = 1 / np.maximum(gaps, network.nodes.unit) ** 2
    return np.maximum(_CANDIDATES * shares / shares.sum(), _FEWEST_CANDIDATES).astype(int)


def probes_around(network: Network, points: Array) -> tuple[Array, Array]:
    """Some of the neighbours' `points`, closer together near the body, and their distances."""
    own, unit, radius = outer_nodes(network), network.nodes.unit, radius_of(network)
    distances = np.linalg.norm(points - own.mean(axis=0), axis=1) - radius
    close = distances < radius
    distances[close] = KDTree(own).query(points[close], eps=0.2)[0]
    distances = np.maximum(distances, unit / 2)
    order = np.argsort(distances)
    steps = np.round(2 * np.log2(distances[order] / unit))
    boxes = np.floor(points[order] / (_SPACING * unit * 2 ** (steps / 2))[:, None])
    keys = np.column_stack([steps, boxes]).astype(np.int64) @ 4096 ** np.arange(4)
    chosen = order[np.unique(keys, return_index=True)[1]]
    return points[chosen], distances[chosen]
