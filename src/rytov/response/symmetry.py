"""The mirrors under which an equation stays as it is (docs/theory.md, "Mirrors").

They are found by trial on the discrete operator, so neither shapes nor materials say anything.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rytov._typing import Array
from rytov.background.interface import HasMirrors
from rytov.basis.interface import Port
from rytov.grid.cells import Cells
from rytov.grid.mirrored import mirrored_parts
from rytov.linalg.mirror_group import (
    AXIAL,
    DIAGONAL,
    MirrorGroup,
    Normal,
    SignedPermutation,
    mirror_group,
    reflection,
)
from rytov.linalg.parities import Parities, commute
from rytov.response.equation import Equation
from rytov.response.interface import Response, State

# Relative differences that are taken for rounding, in double and in single precision.
_ROUNDING, _SINGLE_ROUNDING = 1e-10, 2e-5
_ROWS_AT_ONCE = 8192


@dataclass(frozen=True, eq=False)
class Symmetry:
    """Mirrors of the background that take each body, with its materials, into itself."""

    background: HasMirrors
    group: MirrorGroup
    mirrors: Sequence[SignedPermutation]  # of all unknowns, for each of the group's normals

    def combined(self, field: Array, weights: Array) -> Array:
        """Sums (unknowns, n) of the images of one `field`, with `weights` (elements, n)."""
        found = np.empty((len(field), weights.shape[1]), field.dtype)
        field, weights = np.concatenate([field, -field]), weights.astype(field.dtype)
        for start in range(0, len(found), _ROWS_AT_ONCE):
            rows = np.arange(start, min(start + _ROWS_AT_ONCE, len(found)))
            found[rows] = field.take(self._rows_of_images(rows)).T @ weights
        return found

    def _rows_of_images(self, rows: Array) -> Array:
        """Where each element takes `rows` from, in a vector that is followed by its negative."""
        found = [rows]
        for earlier, mirror in self.group.steps:
            found.append(self._signed_rows[mirror].take(found[earlier]))
        return np.array(found)

    @cached_property
    def _signed_rows(self) -> list[Array]:
        return [
            np.concatenate([each.index + len(each.index) * (each.sign == s) for s in (-1, 1)])
            for each in self.mirrors
        ]

    def parities(self, rows: slice, port: Port) -> Parities | None:
        """Of the amplitudes of a `port` of the body in `rows`, if it has the mirrors too."""
        fields = _trial_fields(self.commuting)
        amplitudes = port.read(fields[rows]).reshape(port.unknowns, -1)
        # A random field's amplitudes all differ in phase, which tells where each has gone.
        order = np.argsort(np.where(amplitudes, np.angle(amplitudes**2), 4), axis=0, kind="stable")
        own, mirrors = amplitudes[:, :1], []
        for number in range(1, fields.shape[1]):
            index = order[np.argsort(order[:, number]), 0]
            is_reversed = (amplitudes[:, number] * own[index, 0].conj()).real < 0
            mirrors.append(SignedPermutation(index, (1 - 2 * is_reversed).astype(np.int8)))
            if not _are_alike(mirrors[-1](own), amplitudes[:, [number]]):
                return None
        return Parities(mirrors) if commute(mirrors) else None

    def images(self, state: State) -> Iterator[State]:
        """Under all products of the `commuting` mirrors."""
        yield state
        for step in range(1, 2 ** len(self.commuting)):  # in the order of a Gray code
            mirror = self.commuting[(step & -step).bit_length() - 1]
            yield (state := State(mirror(state.field), mirror(state.polarization)))

    @cached_property
    def commuting(self) -> list[SignedPermutation]:
        """Mirrors of the group that are at right angles to each other."""
        normals: list[Normal] = []
        for normal in (*AXIAL, *DIAGONAL):
            if normal in self.group and not any(np.dot(normal, each) for each in normals):
                normals.append(normal)
        size, found = len(self.mirrors[0].index), []
        for normal in normals:
            rows = self._rows_of_images(np.arange(size))[self.group.number(normal)]
            found.append(SignedPermutation(rows % size, (1 - 2 * (rows >= size)).astype(np.int8)))
        return found

    def part_orbits(self, cells: Cells, rows: slice, port: Port) -> Array | None:
        """A number for each part that its images share, if `port` acts alike in all of them."""
        power, images = port.power(_trial_fields(self.mirrors)[rows]), []
        for number, normal in enumerate(self.group.normals, start=1):
            image = mirrored_parts(cells, normal)
            if image is None or not _are_alike(power[image, number], power[:, 0]):
                return None
            images.append(image)
        orbits, before = np.arange(len(power)), np.arange(0)
        while not np.array_equal(orbits, before):
            before = orbits
            for image in images:
                orbits = np.minimum(orbits, orbits[image])
        return orbits


def find_symmetry(equation: Equation, response: Response) -> Symmetry | None:
    """None if there are no mirrors, or if solves cost next to nothing without them."""
    background, basis = equation.background, response.green.basis
    if not isinstance(background, HasMirrors) or response.is_factorised:
        return None
    middles = np.array(
        [each.origin + np.subtract(each.shape, 1) / 2 * each.spacing for each in basis.cells]
    )
    middles += basis.centers
    field = _random_field(response.green.unknowns)
    polarization = response.polarization(field)
    found: dict[Normal, SignedPermutation] = {}
    # In this order the fewest are tried.
    for normal in (AXIAL[0], *DIAGONAL[:2], *AXIAL[1:], *DIAGONAL[2:]):
        if normal in mirror_group(tuple(found)) or not background.has_mirror(normal, middles[0]):
            continue
        mirror = _on_unknowns(response, middles, normal)
        # The materials are compared cell by cell, and to all digits.
        if mirror and _are_alike(response.polarization(mirror(field)), mirror(polarization)):
            found[normal] = mirror
    if not found:
        return None

    incident = response.incident(_trial_fields(list(found.values())).astype(np.complex64))
    for number, mirror in enumerate(found.values(), start=1):
        defect = mirror(incident[:, :1]) - incident[:, [number]]
        for rows in response.rows:
            if not np.abs(defect[rows]).max() <= _SINGLE_ROUNDING * np.abs(incident[rows]).max():
                return None
    return Symmetry(background, mirror_group(tuple(found)), list(found.values()))


def _random_field(unknowns: int) -> Array:
    return np.random.default_rng(0).uniform(-1, 1, (unknowns, 2)).view(complex)


def _trial_fields(mirrors: Sequence[SignedPermutation]) -> Array:
    """(unknowns, 1 + mirrors): a random field, and its image in each."""
    field = _random_field(len(mirrors[0].index))
    return np.hstack([field, *(mirror(field) for mirror in mirrors)])


def _on_unknowns(response: Response, middles: Array, normal: Normal) -> SignedPermutation | None:
    """If the mirror goes through the `middles` of all bodies, and takes cells into cells."""
    basis, pieces = response.green.basis, []
    spacing = np.array([each.spacing for each in basis.cells])
    if np.abs((middles - middles[0]) @ normal).max() > 10 * _ROUNDING * spacing.min():
        return None
    if not _are_alike(spacing @ np.abs(reflection(normal)), spacing):
        return None
    for body in range(len(middles)):
        if (own := basis.mirrored(body, normal, response.green.components)) is None:
            return None
        pieces.append(own)
    return SignedPermutation.joined(pieces)


def _are_alike(first: Array, second: Array) -> bool:
    """Entry by entry, but for slivers of cells, whose volumes are mostly rounding."""
    size = np.abs(second)
    return bool((np.abs(first - second) <= _ROUNDING * (size + 1e-3 * size.max())).all())
