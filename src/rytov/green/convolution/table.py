"""The table of a translation-invariant coupling between two grids, and its spectrum."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rytov._typing import Array

Shape = tuple[int, ...]

# The components are xx, xy, xz, yy, yz, zz of the tensor, then x, y, z of the curl vector.
ODD_AXES: tuple[Shape, ...] = ((), (0, 1), (0, 2), (), (1, 2), (), (0,), (1,), (2,))
_ROUNDING = 1e-13
_TENSOR = ((0, 1, 2), (1, 3, 4), (2, 4, 5))


def matrix_entries(fields: int) -> list[tuple[int, int, int, int]]:
    """(row, column, component, sign) of each nonzero entry of the block between two cells."""
    if component_count(fields) == 1:
        return [(field, field, 0, 1) for field in range(fields)]
    entries = [
        (first + row, first + column, _TENSOR[row][column], 1)
        for first in range(0, fields, 3)
        for row in range(3)
        for column in range(3)
    ]
    if fields == 6:
        for row in range(3):
            second, third = (row + 1) % 3, (row + 2) % 3
            for to, start in ((0, 3), (3, 0)):
                entries.append((to + row, start + third, 6 + second, 1))
                entries.append((to + row, start + second, 6 + third, -1))
    return entries


def component_count(fields: int) -> int:
    """Of the table that couples cells with this many field components."""
    return 1 if fields % 3 else 3 + fields


def padded_length(target: int, source: int) -> int:
    """The shortest fast transform that keeps a convolution from wrapping around."""
    length = target + source - 1
    while length > 1:
        rest = length
        for prime in (2, 3, 5, 7):
            while rest % prime == 0:
                rest //= prime
        # An even length lets the first pass skip the half that is padding.
        if rest == 1 and length % 2 == 0:
            break
        length += 1
    return length


class Term(NamedTuple):
    """A further table over all offsets, with no symmetry.

    That of an image depends on the sum of the two cells' z indices, and not on their difference.
    """

    values: Array
    is_image: bool
    entries: tuple[tuple[int, int, int], ...]  # (row, column, sign) in the block between two cells


@dataclass(frozen=True, eq=False)
class Table:
    """None, one, six or nine components over all offsets, or over those >= 0 if `mirrored`."""

    components: tuple[Array, ...]
    target_shape: Shape
    source_shape: Shape
    mirrored: bool
    fields: int  # components in a cell
    shift: complex = 0  # taken from each cell's coupling to itself
    terms: tuple[Term, ...] = ()

    @property
    def entries(self) -> list[tuple[int, int, int, int]]:
        """As `matrix_entries`."""
        return matrix_entries(self.fields) if self.components else []

    @property
    def lengths(self) -> Shape:
        """Of the padded grid."""
        return tuple(map(padded_length, self.target_shape, self.source_shape))

    def over_all_offsets(self, component: int) -> Array:
        """One component, with the offset t - s at [t - s + source_shape - 1]."""
        values = self.components[component]
        if self.mirrored:
            for axis in range(3):
                values = _reflect(values, axis, axis in ODD_AXES[component])
        return values

    def spectrum(self, component: int, folded: bool = False) -> Array:
        """The transform of one component, scaled so that the inverse needs no factor.

        `folded` keeps only the frequencies 0 .. length // 2 of a mirrored table.
        """
        values: Array = self.components[component] / np.prod(self.lengths)
        for axis, (length, source) in enumerate(zip(self.lengths, self.source_shape, strict=True)):
            if self.mirrored:
                values = _reflect(values, axis, axis in ODD_AXES[component])
            values = values.swapaxes(axis, 2)
            wrapped = np.zeros((*values.shape[:2], length), complex)
            wrapped[..., : values.shape[2] - source + 1] = values[..., source - 1 :]
            wrapped[..., length - source + 1 :] = values[..., : source - 1]
            np.fft.fft(wrapped, out=wrapped)
            values = wrapped[..., : length // 2 + 1 if folded else length].swapaxes(axis, 2)
        if self.shift and not ODD_AXES[component]:
            values = values - self.shift / math.prod(self.lengths)
        return values

    def plus(self, term: Term) -> "Table":
        """A term that is like one of the components joins it, and costs nothing in a product."""
        for number, values in enumerate(self.components if self.mirrored else ()):
            own = {
                (row, column, sign) for row, column, each, sign in self.entries if each == number
            }
            if term.is_image or own != set(term.entries):
                continue
            octant = term.values[*(slice(count - 1, None) for count in self.source_shape)]
            components = [*self.components]
            components[number] = octant
            whole = replace(self, components=tuple(components)).over_all_offsets(number)
            if np.abs(whole - term.values).max() <= _ROUNDING * np.abs(octant).max():
                components[number] = values + octant
                return replace(self, components=tuple(components))
        return replace(self, terms=(*self.terms, term))

    def term_spectrum(self, term: Term, dtype: np.dtype) -> Array:
        """Likewise. That of an image multiplies the source's transform at minus its k_z."""
        from scipy import fft

        starts = [1 - count for count in self.source_shape]
        starts[2] *= not term.is_image
        wrapped = np.zeros(self.lengths, dtype)
        places = (start + np.arange(n) for start, n in zip(starts, term.values.shape, strict=True))
        wrapped[np.ix_(*places)] = term.values
        return fft.fftn(wrapped, norm="forward", overwrite_x=True)


def _reflect(values: Array, axis: int, odd: bool) -> Array:
    """Extend offsets 0 .. n - 1 along one axis to 1 - n .. n - 1."""
    values = values.swapaxes(axis, 0)
    if odd:
        parts = (-values[:0:-1], np.zeros_like(values[:1]), values[1:])
    else:
        parts = (values[:0:-1], values[:1], values[1:])
    return np.concatenate(parts).swapaxes(axis, 0)
