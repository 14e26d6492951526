"""Each axis of the cell as spans, which end on flat faces and around curved surfaces.

Along a curved span the cells are equal. Along a straight one nothing changes shape, so they are
free to shrink towards its ends, where edges make the field singular.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from rytov._typing import Array
from rytov.periodic.mesh.array import ALIGNED, BodyArray, flat_faces, primitives

_BASE_CELLS = 4  # across a curved primitive
_MOST_ROWS, _MOST_COLUMNS = 3, 24  # of a rectangular supercell; base cells across an oblique one
_SAMPLES, _MOST_SAMPLES = 23, 160  # along a curved span, and along an axis
_SOMEWHERE = 0.381966  # of a span, where no symmetry puts a surface

# From points (n, 3) to rows of numbers, that are equal where the points hold the same.
Contents = Callable[[Array], Array]


@dataclass(frozen=True)
class Span:
    low: float
    high: float
    cell: float  # the base cell if it is curved, else infinite
    is_sharp: bool  # whether a flat face lies at `low`

    @property
    def length(self) -> float:
        return self.high - self.low

    @property
    def is_curved(self) -> bool:
        return self.cell < np.inf


@dataclass(frozen=True, eq=False)
class Layout:
    """The cell that is solved. It is a rectangle, and each row of them is moved by `shift`."""

    spans: tuple[list[Span], ...]  # along x, y and z
    is_uniform: tuple[bool, bool]  # whether nothing changes along x, and along y
    shift: float


def _marks(
    array: BodyArray, axis: int, moves: Array, finest: Array
) -> tuple[list[float], list[tuple[float, float, float]]]:
    """The flat faces, and the start, end and base cell of each curved stretch."""
    faces: list[float] = []
    curved = []
    for body, box, limits in zip(array.bodies, array.boxes[:, :, axis], finest, strict=True):
        slack = ALIGNED * np.ptp(box)
        for leaf in primitives(body):
            if (flat := flat_faces(leaf, np.eye(3)[axis])) is not None:
                flat = flat[(flat > box[0] - slack) & (flat < box[1] + slack)]
                faces += (flat[:, None] + moves).ravel().tolist()
                continue
            low, high = np.clip(leaf.bounds(np.eye(3))[:, axis], *box)
            cell = np.clip(limits[0], (high - low) / limits[1], (high - low) / _BASE_CELLS)
            curved += [(low + move, high + move, cell) for move in moves if high - low > slack]
    return faces, curved


def _spans(
    array: BodyArray, axis: int, period: float, moves: Array, finest: Array, snapped: Array
) -> list[Span]:
    """Between all marks. Along z the `period` is zero."""
    faces, curved = _marks(array, axis, moves, finest)
    points = np.array([*faces, *(end for each in curved for end in each[:2])])
    slack = ALIGNED * (period or np.ptp(points))
    if period:
        points = (points - points.min() + slack) % period + points.min() - slack
    order = np.argsort(points)
    starts = np.flatnonzero(np.diff(points[order], prepend=-np.inf) > 2 * slack)
    is_sharp = np.logical_or.reduceat(order < len(faces), starts)
    points = points[order][starts]
    for height in snapped:
        points[np.abs(points - height) <= 2 * slack] = height
    found = []
    ends = np.append(points, points[0] + period) if period else points
    for (low, high), sharp in zip(pairwise(ends.tolist()), is_sharp.tolist(), strict=False):
        middle = (low + high) / 2
        cells = (
            cell
            for start, end, cell in curved
            if 0 <= ((middle - start) % period if period else middle - start) <= end - start
        )
        found.append(Span(low, high, min(cells, default=np.inf), sharp))
    return found


def samples(spans: Sequence[Span]) -> Array:
    """Places along an axis, that meet whatever lies across it."""
    counts = [_SAMPLES if each.is_curved else 3 for each in spans]
    counts = [max(1, min(count, count * _MOST_SAMPLES // sum(counts))) for count in counts]
    return np.concatenate(
        [
            each.low + each.length * (np.arange(count) + _SOMEWHERE) / count
            for each, count in zip(spans, counts, strict=True)
        ]
    )


class _Sections:
    """What planes across one axis hold."""

    def __init__(self, spans: Sequence[list[Span]], axis: int, contents: Contents) -> None:
        places = [np.zeros(1) if a == axis else samples(own) for a, own in enumerate(spans)]
        self._points = np.stack(np.meshgrid(*places), axis=-1).reshape(-1, 3)
        self._direction, self._contents = np.eye(3)[axis], contents

    def filled(self, place: float) -> float:
        return float(
            np.mean(self._contents(self._points + place * self._direction)[:, 0].real >= 0)
        )

    def are_equal(self, places: Sequence[float], columns: slice) -> bool:
        first, *others = (
            self._contents(self._points + place * self._direction)[:, columns] for place in places
        )
        return all(np.allclose(first, each, 1e-9, 0) for each in others)


def _merged(spans: list[Span], sections: _Sections, is_periodic: bool) -> list[Span]:
    """Without the marks at which nothing happens, as where a body meets its copy."""

    def is_needed(before: Span, after: Span) -> bool:
        if before.is_curved or after.is_curved:
            return after.is_sharp or not (before.is_curved and after.is_curved)
        places = after.low + _SOMEWHERE * np.array([-before.length, after.length])
        return not sections.are_equal(places.tolist(), slice(2))

    needed = [is_needed(spans[n - 1], each) for n, each in enumerate(spans)]
    first = 0
    if not is_periodic:
        needed[0] = True
    elif not any(needed):
        spans, needed[0] = [replace(spans[0], is_sharp=False), *spans[1:]], True
    else:  # the cell starts after its emptiest span, so that few bodies cross its faces
        filled = [
            each.is_curved + sections.filled(each.low + _SOMEWHERE * each.length) for each in spans
        ]
        first = int(np.argmin(np.where(needed, np.roll(filled, 1), np.inf)))
    period = spans[-1].high - spans[0].low
    moved = [
        replace(each, low=each.low + period, high=each.high + period) for each in spans[:first]
    ]
    found: list[Span] = []
    for span, keep in zip(spans[first:] + moved, needed[first:] + needed[:first], strict=True):
        if keep:
            found.append(span)
        else:
            found[-1] = replace(found[-1], high=span.high, cell=min(found[-1].cell, span.cell))
    return found


def _layout(
    array: BodyArray, rows: int, finest: Array, heights: Array, contents: Contents
) -> Layout:
    (length, _), (shift, height) = array.vectors
    moves = np.arange(rows)[:, None] * array.vectors[1]
    spans = [
        _spans(array, 0, length, moves[:, 0], finest, np.zeros(0)),
        _spans(array, 1, rows * height, moves[:, 1], finest, np.zeros(0)),
        _spans(array, 2, 0, np.zeros(1), finest, heights),
    ]
    if shift and rows == 1:  # copies from other rows may reach into this one anywhere along x
        cell = min(min(each.cell, each.length / 2) for each in spans[0])
        across = [[Span(0, length, cell, False)], *spans[1:]]
    else:
        across = spans
    merged, is_uniform = [], []
    for axis, own in enumerate(spans):
        sections = _Sections(across, axis, contents)
        merged.append(_merged(own, sections, axis < 2))
        only = merged[-1][0]
        is_straight = axis < 2 and len(merged[-1]) == 1 and not (only.is_curved or only.is_sharp)
        places = only.low + only.length * (np.arange(5) + _SOMEWHERE) / 5
        is_uniform.append(is_straight and sections.are_equal(places.tolist(), slice(None)))
        if is_straight and not is_uniform[-1]:  # only a profile changes
            merged[-1] = [replace(only, cell=only.length / _BASE_CELLS)]
    shift *= rows == 1 and not is_uniform[0]
    return Layout(tuple(merged), (is_uniform[0], is_uniform[1]), float(shift))


def layout_of(array: BodyArray, finest: Array, heights: Array, contents: Contents) -> Layout:
    """`finest` (bodies, 2) is the base cell that each body wants, and the most across it.

    `heights` are the faces of the layers. The first two columns of `contents` name the region.
    """
    layout = _layout(array, 1, finest, heights, contents)
    if not layout.shift:
        return layout
    across, length = layout.spans[0], array.vectors[0, 0]
    share = Fraction(layout.shift / length).limit_denominator(_MOST_COLUMNS // 2)
    rows = share.denominator if abs(share - layout.shift / length) < ALIGNED else 1
    if 1 < rows <= _MOST_ROWS and any(each.is_sharp for each in across):
        return _layout(array, rows, finest, heights, contents)
    # Only equal cells can be moved along x by any length.
    inner = [each.cell for each in across if each.is_curved]
    inner += [max(each.length / 3, length / _MOST_COLUMNS) for each in across if each.is_sharp]
    count = rows * np.ceil(length / min(inner) / rows - 1e-9)
    whole = Span(across[0].low, across[0].low + length, length / count, False)
    return Layout(([whole], *layout.spans[1:]), (False, False), layout.shift)
