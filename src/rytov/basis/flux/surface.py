"""Where a solid's surface passes each node, from the shares of the solid in the node's edges.

See "Fluxes on edges" in docs/theory.md for kappa and A.
"""

from itertools import product

import numpy as np

from rytov._typing import Array
from rytov.geometry.cutting.surfaces import FILL, plane_cut

_FAINTEST_SLOPE = 1e-9
_FURTHEST = 1.25  # cells: no edge of a node reaches a plane that is further away
_HALVINGS = 12
_DIGITS = 12  # of a share; rounding beyond them would set like nodes apart
_ONE_SIDED = 0.7  # of the slope that a half-space would give: below this a solid is thin
# Of the mean share. A surface that grazes a full cube would tie its node so weakly that the fluxes
# through it had to cancel beyond single precision.
_LEAST_AREA = 1e-3
_LATERAL_VARIANCE = 1 / 6  # cells squared, of the cubes around a node's edges
_STEP, _STEPS = 0.4, 100  # of the integral for kappa, in inverse cells
_NODES_AT_ONCE = 2048


def surface_terms(shares: Array, spacing: Array) -> tuple[Array, Array]:
    """kappa and 1 / A on a box of nodes, from `shares` (*box, 3) of the edges that start there."""
    behind = np.stack([np.roll(shares[..., a], 1, a) for a in range(3)], axis=-1)
    slopes = behind - shares
    nodes = np.nonzero(np.abs(slopes).max(axis=-1) > _FAINTEST_SLOPE)
    normal, mean_share = _normals(slopes, nodes), (behind + shares)[nodes].mean(axis=1) / 2
    distance, flat_slope = _distances(mean_share, normal)

    distance -= _LATERAL_VARIANCE * _curvatures(normal, slopes, nodes)

    # So far the cells were cubes. Each node may have a spacing of its own.
    spacing = np.broadcast_to(spacing, shares.shape)[nodes]
    stretch = np.linalg.norm(normal / spacing, axis=1)
    area = np.linalg.norm(slopes[nodes] / spacing, axis=1)
    kink, inverse_area = np.zeros((2, *shares.shape[:3]))
    kink[nodes] = _kinks(distance, normal, spacing) / stretch
    # Within a thin sheet the slopes of its two faces cancel, and the node is not outside at all.
    least = _ONE_SIDED * np.linalg.norm(flat_slope / spacing, axis=1)
    least = np.maximum(least, _LEAST_AREA * mean_share)
    inverse_area[nodes] = area / np.maximum(area, least) ** 2
    return kink, inverse_area


def _normals(slopes: Array, nodes: tuple[Array, ...]) -> Array:
    """Outward (n, 3). A node's own slope leans to the axes, so its neighbours' are added."""
    padded, own = np.pad(slopes, [(1, 1)] * 3 + [(0, 0)]), slopes[nodes]
    total = np.zeros_like(own)
    for shift in product(range(3), repeat=3):
        other = padded[tuple(index + step for index, step in zip(nodes, shift, strict=True))]
        same_side = np.einsum("ni,ni->n", own, other) > _FAINTEST_SLOPE * np.vecdot(own, own)
        total += 2.0 ** shift.count(1) * same_side[:, None] * other
    return total / np.linalg.norm(total, axis=1, keepdims=True)


def _curvatures(normal: Array, slopes: Array, nodes: tuple[Array, ...]) -> Array:
    """The mean curvature (n,), from how the neighbours' normals turn. It is positive if convex."""
    around = np.zeros((*np.add(slopes.shape[:3], 2), 4))
    around[1:-1, 1:-1, 1:-1][nodes] = np.c_[normal, np.linalg.norm(slopes[nodes], axis=1)]
    turn, spread = np.zeros((2, len(normal)))
    for shift in product(range(3), repeat=3):
        other = around[tuple(index + step for index, step in zip(nodes, shift, strict=True))]
        same_side = np.einsum("ni,ni->n", normal, other[:, :3]) > -0.1
        weight, step = 2.0 ** shift.count(1) * same_side * other[:, 3], np.subtract(shift, 1)
        turn += weight * ((other[:, :3] - normal) @ step)
        spread += weight * (step @ step - (normal @ step) ** 2)
    return np.clip(turn / np.maximum(spread, _FAINTEST_SLOPE), -1, 1)


def _distances(mean_share: Array, normal: Array) -> tuple[Array, Array]:
    """How far outside a plane each node is if its edges have `mean_share`, and their slopes."""
    steps = np.concatenate([normal.T, -normal.T]) / 2
    normals = np.tile(normal.T, 6)

    def shares(distance: Array) -> Array:
        return plane_cut(normals, (-distance - steps).ravel(), np.ones(3))[FILL].reshape(6, -1)

    distance = np.zeros(len(normal))
    for halving in range(1, _HALVINGS + 1):
        excess = shares(distance).mean(axis=0) - mean_share
        distance += _FURTHEST / 2**halving * np.sign(np.round(excess, _DIGITS))
    found = shares(distance)
    return distance, (found[3:] - found[:3]).T


def _kinks(distance: Array, normal: Array, spacing: Array) -> Array:
    """What the lattice potential of a charged plane has beyond its linear part, in cells."""
    kinks = np.maximum(distance, 0)
    t = (_STEP * (np.arange(_STEPS) + 0.5)).astype(np.float32)
    weights = (normal / spacing) ** 2
    weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    for start in range(0, len(kinks), _NODES_AT_ONCE):
        some = slice(start, start + _NODES_AT_ONCE)
        phase = (np.abs(normal[some].T) / 2 + 1e-9).astype(np.float32)[:, :, None] * t
        sinc = np.sin(phase) / phase
        weighted = weights[some].T[:, :, None] * sinc
        ratio = sinc.prod(axis=0) * weighted.sum(axis=0) / (weighted * sinc).sum(axis=0)
        waves = np.cos(distance[some, None].astype(np.float32) * t)
        kinks[some] += ((1 - ratio) * waves) @ (_STEP / np.pi / t**2)
    return np.maximum(kinks, 0)
