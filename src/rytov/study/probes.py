"""Where the points of a scene lie among its bodies."""

import numpy as np

from rytov._typing import Array
from rytov.grid.geometry_boundary import Boundary, is_plain
from rytov.model.problem import Problem
from rytov.model.protocols import Shape
from rytov.observables.fields_probes import OUTSIDE, RESOLVED_CELLS, Probes
from rytov.study.case import Case
from rytov.study.validate import show_length

_ON_SURFACE = 1e-6  # of a body's size
_POINTS_AT_ONCE = 256
_MOST_LISTED = 5


def _clearance(shape: Shape, points: Array) -> Array:
    boundary = Boundary(shape)
    # A point may face an edge of a combined shape, and have no foot on any of its faces.
    marks = np.zeros((0, 3)) if is_plain(shape) else boundary.spread(2048)[0]
    found = []
    for start in range(0, len(points), _POINTS_AT_ONCE):
        some = points[start : start + _POINTS_AT_ONCE]
        feet, normals = boundary.feet(some)
        to_feet = np.where(normals.any(axis=2), np.linalg.norm(feet - some, axis=2), np.inf)
        to_marks = np.linalg.norm(marks[:, None] - some, axis=2)
        found.append(np.vstack([to_feet, to_marks]).min(axis=0))
    distance = np.concatenate(found)
    return np.where(distance < _ON_SURFACE * boundary.size, 0, distance)


def locate(problem: Problem, positions: Array) -> Probes:
    """A point on a surface has no clearance, and counts as outside."""
    holder, region = np.full(len(positions), OUTSIDE), np.zeros(len(positions), int)
    clearance = np.zeros((len(positions), len(problem.bodies)))
    for number, body in enumerate(problem.bodies):
        own = (positions - body.center) @ body.rotation
        clearance[:, number] = _clearance(body.shape, own)
        inside = np.flatnonzero(body.shape.contains(own) & (clearance[:, number] > 0))
        holder[inside] = number
        for index, each in enumerate(body.regions[1:] if len(inside) else (), start=1):
            region[inside[each.shape.contains(own[inside])]] = index
            depth = _clearance(each.shape, own[inside])
            clearance[inside, number] = np.minimum(clearance[inside, number], depth)
    rotations = np.array([body.rotation for body in problem.bodies])
    return Probes(positions, holder, region, clearance, rotations)


def field_points(case: Case) -> Probes | None:
    points = case.problem.points
    if points is None:
        return None
    return case.store.get(("probes", case), lambda: locate(case.problem, points))


def is_clear(probes: Probes) -> Array:
    """Whether each point lies in the ambient."""
    return (probes.body == OUTSIDE) & probes.clearance.all(axis=1)


def show_point(position: Array) -> str:
    return "(" + ", ".join(f"{each:.4g}" for each in position) + ") m"


def show_points(chosen: Array) -> str:
    """Names the entries of [fields] points that the mask `chosen` marks."""
    numbers = np.flatnonzero(chosen)
    listed = ", ".join(map(str, numbers[:_MOST_LISTED]))
    more = f" and {len(numbers) - _MOST_LISTED} more" * (len(numbers) > _MOST_LISTED)
    return f"fields.points: point{'s' * (len(numbers) > 1)} {listed}{more} (counted from 0)"


def warn_of_unresolved(case: Case, level: int, considered: Array | bool = True) -> None:
    """Of the field points that are too near a surface for the grid of `level`."""
    probes, spacing = field_points(case), case.ladder.spacing(level)
    if probes is None:
        return
    if (rough := considered & (probes.cells_away(spacing) < RESOLVED_CELLS * (1 - 1e-6))).any():
        case.warnings.append(
            f"{show_points(rough)}: nearer to a surface than the cell of "
            f"{show_length(spacing.max())} resolves, so the fields there have large errors; move "
            "away from the surface, or use a smaller voxel"
        )
