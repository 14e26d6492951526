"""Where the regions of a body meet each other, and where its flat faces lie.

Positions are measured from the body's centre, along the scene's axes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.grid.cells import Cells
from rytov.model.problem import Body

OUTSIDE = -1
RAYS = 2  # across a cell, along each axis
_UNSEEN = -2
_BISECTIONS = 16
_FACE_SAMPLES, _FEWEST_HITS = 384, 16
_SKIN, _DEEPER = 1e-6, 16.0  # of a body's height; a flat face has one area at both depths


def regions_at(body: Body, offsets: Array) -> Array:
    positions = offsets @ body.rotation
    inside = body.shape.contains(positions)
    within, label = positions[inside], np.zeros(np.count_nonzero(inside), int)
    for number, region in enumerate(body.regions[1:], start=1):
        label[region.shape.contains(within)] = number
    found = np.full(len(offsets), OUTSIDE)
    found[inside] = label
    return found


class Crossings(NamedTuple):
    """Where rays along the axes leave a conducting zone for another: the nodes of its flux."""

    points: Array  # (n, 3)
    steps: Array  # (n, 3): one cell along the ray, out of the zone
    inner: Array  # (n,) regions
    outer: Array


def find_crossings(
    cells: Cells, zones: Array, conducts: Array, regions: Callable[[Array], Array]
) -> Crossings:
    """`zones` and `conducts` are by region, with one more entry for the outside."""
    from scipy import ndimage

    shape = tuple(count + 2 for count in cells.shape)
    low, high = np.full(shape, len(zones)), np.full(shape, -1)
    index = tuple((cells.index[cells.part_cell] + 1).T)
    np.minimum.at(low, index, zones[cells.part_region])
    np.maximum.at(high, index, zones[cells.part_region])
    is_near = ndimage.minimum_filter(low, 3) < ndimage.maximum_filter(high, 3)
    for axis in range(3):
        is_near = np.repeat(is_near, RAYS, axis)
    step = cells.spacing / RAYS
    first = cells.origin - 1.5 * cells.spacing + step / 2
    label = np.full(is_near.shape, _UNSEEN, np.int32)
    label[is_near] = regions(first + np.argwhere(is_near) * step)

    starts, moves = [], []
    for axis, unit in enumerate(np.eye(3, dtype=int)):
        before, after = (np.delete(label, end, axis) for end in (-1, 0))
        is_known = (before != _UNSEEN) & (after != _UNSEEN)
        found = np.argwhere(is_known & (zones[before] != zones[after]))
        starts += [found, found + unit]
        moves += [np.broadcast_to(sign * unit, found.shape) for sign in (1, -1)]
    start, move = np.vstack(starts), np.vstack(moves)
    start, move = (each[conducts[label[*start.T]]] for each in (start, move))
    inner, end = label[*start.T], label[*(start + move).T]

    # The search keeps to the zone that it starts in, so it finds a neighbour however thin.
    points, outer, leap = first + start * step, end.copy(), move * step
    for _ in range(_BISECTIONS if len(points) else 0):
        leap = leap / 2
        there = regions(points + leap)
        stays = zones[there] == zones[inner]
        points[stays] += leap[stays]
        inner, outer = np.where(stays, there, inner), np.where(stays, outer, there)
    is_repeated = conducts[outer] & (zones[outer] == zones[end]) & (move.sum(axis=1) < 0)
    kept = (outer != OUTSIDE) & ~is_repeated
    return Crossings(
        (points + leap / 2)[kept], (move * cells.spacing)[kept], inner[kept], outer[kept]
    )


class Face(NamedTuple):
    points: Array  # (n, 3), just inside the body
    area: float


def flat_face(body: Body, height: float) -> Face | None:
    """The body's lowest or highest face, which lies at `height`. None for a point or a line."""
    bounds = body.shape.bounds(body.rotation)
    inwards = _SKIN * np.ptp(bounds[:, 2]) * np.sign(bounds[:, 2].mean() - height)

    def sample(box: Array, depth: float) -> tuple[Array, Array]:
        step = np.ptp(box, axis=0) / _FACE_SAMPLES
        plane = box[0] + step * (np.indices((_FACE_SAMPLES,) * 2).reshape(2, -1).T + 0.5)
        points = np.column_stack([plane, np.full(len(plane), height + depth)])
        return points[body.shape.contains(points @ body.rotation)], step

    deeper, step = sample(bounds[:, :2], _DEEPER * inwards)
    if not len(deeper):
        return None
    box = np.array([deeper[:, :2].min(axis=0) - step, deeper[:, :2].max(axis=0) + step])
    box = np.clip(box, *bounds[:, :2])
    (points, step), (deeper, _) = (sample(box, each * inwards) for each in (1, _DEEPER))
    if len(points) < max(_FEWEST_HITS, 0.9 * len(deeper)):
        return None
    return Face(points, len(points) * float(step.prod()))
