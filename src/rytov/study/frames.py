"""Reduced bodies need no common lattice, so turned copies of one solid can share its grid."""

from collections.abc import Hashable, Sequence

import numpy as np

from rytov._typing import Array
from rytov.case.case import Case, solid_key
from rytov.model.problem import Body

# Such grids rule out full solves, which few bodies need where a gap takes too many channels.
_NARROW = 1 / 6  # of the longest body
_TOO_MANY_FOR_FULL = 12
_TRIED = 8  # of a solid's rotations


def shared_frames(cases: Sequence[Case]) -> dict[Hashable, Array] | None:
    """The rotation that each solid is put on cells with. None keeps the axes of the scene."""
    if not all(map(_may_turn, cases)):
        return None
    copies: dict[Hashable, list[Body]] = {}
    for case in cases:
        for body in case.problem.bodies:
            copies.setdefault(solid_key(body), []).append(body)
    frames = {key: _tightest(bodies) for key, bodies in copies.items()}
    is_turned = any((b.rotation != frames[key]).any() for key in copies for b in copies[key])
    return frames if is_turned else None


def _may_turn(case: Case) -> bool:
    problem = case.problem
    if problem.compute or any(body.voxel for body in problem.bodies):
        return False
    if len(problem.bodies) >= _TOO_MANY_FOR_FULL:
        return True
    gaps = case.gaps[np.triu_indices_from(case.gaps, 1)]
    return bool(gaps.min() >= _NARROW * case.ladder.extents.max())


def _tightest(copies: Sequence[Body]) -> Array:
    """Its own frame, unless one of the given rotations is what sets it upright."""
    shape, rotations = copies[0].shape, [np.eye(3), *(each.rotation for each in copies[:_TRIED])]
    volumes = np.array([np.ptp(shape.bounds(each), axis=0).prod() for each in rotations])
    return rotations[int(np.argmax(volumes <= volumes.min() * (1 + 1e-6)))]
