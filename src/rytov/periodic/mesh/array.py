"""The bodies with all their copies, in a frame whose x axis is a lattice vector."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from rytov._typing import Array
from rytov.geometry.boundary import leaves, tight_box
from rytov.model.problem import Body
from rytov.model.shapes.mesh.solid import Mesh
from rytov.model.shapes.solids import Box, Cylinder, Placed

ALIGNED = 1e-6  # of a unit vector or a period: what single precision leaves of an exact fit
_MOST_FACES = 40  # flat ones across one axis of a mesh, that each get a plane of nodes


def reduced(vectors: Array) -> Array:
    """The two shortest vectors (2, 2) that span the same lattice."""
    first, second = sorted(vectors, key=np.linalg.norm)
    while True:
        second = second - np.round(first @ second / (first @ first)) * first
        if second @ second >= (first @ first) * (1 - 1e-12):
            return np.array([first, second])
        first, second = second, first


def short_vectors(vectors: Array, reach: int) -> Array:
    """One along each line through nearby points of the lattice, the shortest first."""
    pairs = product(range(reach + 1), range(-reach, reach + 1))
    found = np.array([(m, n) for m, n in pairs if np.gcd(m, n) == 1 and (m or n > 0)])
    found = found @ reduced(vectors)
    return found[np.argsort(np.linalg.norm(found, axis=1), kind="stable")]


def flat_faces(leaf: Placed, direction: Array) -> Array | None:
    """Where a primitive has faces across `direction`, if it does not change between them."""
    own, middle = direction @ leaf.rotation, direction @ leaf.center
    along = np.abs(own) > 1 - ALIGNED**2
    if isinstance(leaf.shape, Box) and along.any():
        return middle + np.array([-0.5, 0.5]) * (along @ leaf.shape.size)
    if isinstance(leaf.shape, Cylinder) and along[2]:
        return middle + np.array([-0.5, 0.5]) * leaf.shape.height
    if not isinstance(leaf.shape, Mesh):
        return None
    corners = leaf.shape.triangles
    normal = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    cosine = np.abs(normal @ own) / np.maximum(np.linalg.norm(normal, axis=1), 1e-300)
    if (np.minimum(cosine, 1 - cosine) > 10 * ALIGNED).any():
        return None
    heights = np.sort(corners[cosine > 0.5, 0] @ own)
    heights = heights[np.diff(heights, prepend=-np.inf) > ALIGNED * np.ptp(heights)]
    return middle + heights if len(heights) <= _MOST_FACES else None


def primitives(body: Body) -> Iterator[Placed]:
    for region in body.regions:
        yield from leaves(Placed(region.shape, body.center, body.rotation))


def _in_frame(vectors: Array, along: Array) -> tuple[Array, Array]:
    """The rotation that takes the lattice vector `along` to x, and then [[L, 0], [shift, H]]."""
    length = np.linalg.norm(along)
    cosine, sine = along / length * np.sign(along[np.abs(along).argmax()])
    turn = np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
    height = abs(np.linalg.det(vectors)) / length
    others = short_vectors(vectors, 4) @ turn[:2, :2].T
    other = others[np.abs(np.abs(others[:, 1]) - height).argmin()]
    share = other[0] * np.sign(other[1]) / length
    share -= np.round(share)
    return turn, np.array([[length, 0], [length * share * (abs(share) > ALIGNED), height]])


def _frame(vectors: Array, bodies: Sequence[Body]) -> tuple[Array, Array]:
    """Along as many flat faces as may be; then rectangular; then along a short vector near x."""
    solids = [leaf for body in bodies for leaf in primitives(body)]
    shortest = np.linalg.norm(reduced(vectors)[0])

    def rank(along: Array) -> tuple[int, bool, float, float]:
        turn, cell = _in_frame(vectors, along)
        flat = sum(flat_faces(leaf, axis) is not None for leaf in solids for axis in turn[:2])
        return -flat, bool(cell[1, 0]), round(4 * np.log(cell[0, 0] / shortest)), -turn[0, 0]

    return _in_frame(vectors, min(short_vectors(vectors, 3), key=rank))


class BodyArray:
    """
    Attributes:
        turn: (3, 3) from the scene's axes to the frame's.
        vectors: [[L, 0], [shift, H]] in the frame.
        bodies: in the frame.
        boxes: (bodies, 2, 3) around them.
    """

    def __init__(self, bodies: Sequence[Body], vectors: Array) -> None:
        self.turn, self.vectors = _frame(vectors, bodies)
        self.bodies = [
            replace(body, center=self.turn @ body.center, rotation=self.turn @ body.rotation)
            for body in bodies
        ]
        self.boxes = np.array([_box(body) for body in self.bodies])

    def offsets(self, body: int, box: Array) -> Array:
        """The lattice vectors (n, 3) of the body's copies whose boxes meet `box` (2, 3)."""
        low, high = box - self.boxes[body, ::-1]
        (length, _), (shift, height) = self.vectors

        def within(start: float, end: float) -> range:
            return range(int(np.ceil(start - ALIGNED)), int(np.floor(end + ALIGNED)) + 1)

        found = [
            (m * length + n * shift, n * height, 0)
            for n in within(low[1] / height, high[1] / height)
            for m in within((low[0] - n * shift) / length, (high[0] - n * shift) / length)
        ]
        return np.reshape(found if low[2] <= 0 <= high[2] else [], (-1, 3))

    def in_body(self, body: int, points: Array) -> tuple[Array, Array]:
        """Whether each point lies in a copy, and where it is in the frame of the nearest such."""
        own, box = self.bodies[body], np.array([points.min(axis=0), points.max(axis=0)])
        inside, position = np.zeros(len(points), bool), np.zeros_like(points)
        best = np.full(len(points), np.inf)
        for offset in self.offsets(body, box):
            local = (points - own.center - offset) @ own.rotation
            within, distance = own.shape.contains(local), np.linalg.norm(local, axis=1)
            better = (within & ~inside) | ((within == inside) & (distance < best))
            position[better], best[better] = local[better], distance[better]
            inside |= within
        return inside, position

    def locate(self, points: Array) -> tuple[Array, Array, Array]:
        """For each point: its body or -1, its region, and its place in that body's frame."""
        owner, region = np.full(len(points), -1), np.zeros(len(points), int)
        position = np.zeros_like(points)
        for number, body in enumerate(self.bodies):
            inside, local = self.in_body(number, points)
            rows = np.flatnonzero(inside)
            owner[rows], position[rows], region[rows] = number, local[rows], 0
            for label, each in enumerate(body.regions[1:] if len(rows) else (), start=1):
                region[rows[each.shape.contains(local[rows])]] = label
        return owner, region, position


def _box(body: Body) -> Array:
    placed = Placed(body.shape, body.center, body.rotation)
    tight, bounds = tight_box(placed), placed.bounds(np.eye(3))
    # The tight box comes from a search, whose error must not move a face.
    box = np.where(np.isnan(tight), bounds, tight)
    for axis, (ends, size) in enumerate(zip(box.T, np.ptp(box, axis=0), strict=True)):
        flat = [flat_faces(leaf, np.eye(3)[axis]) for leaf in leaves(placed)]
        exact = np.concatenate([bounds[:, axis], *(each for each in flat if each is not None)])
        nearest = exact[np.abs(exact - ends[:, None]).argmin(axis=1)]
        ends[:] = np.where(np.abs(nearest - ends) < 1e-3 * size, nearest, ends)
    return box
