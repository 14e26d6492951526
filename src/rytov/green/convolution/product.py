"""The product with a Green's function that depends only on the offset between two cells.

Vectors are (cells * d, R) arrays: cell first, then field component, then right-hand side. With
d = 1 a scalar acts on each cell, and with d = 3 a tensor S. With d = 6 a vector c also couples the
two fields:

    out_e = S in_e + c x in_m        out_m = S in_m + c x in_e
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import reduce
from typing import Self

import numpy as np

from rytov._typing import Array
from rytov.green.convolution.compiled import NativeProduct, native_bytes
from rytov.green.convolution.fallback import ScipyProduct, scipy_bytes
from rytov.green.convolution.table import (
    Shape,
    Table,
    Term,
    component_count,
    padded_length,
)
from rytov.linalg import backend


class Convolution:
    """The coupling from the occupied cells of a source grid to those of a target grid.

    Args:
        symmetric: (6, *(nt + ns - 1)) the components xx, xy, xz, yy, yz, zz of S. The entry
            [t - s + ns - 1] couples source cell s to target cell t, where ns and nt are the
            largest indices plus one. A first axis of one holds a scalar, for d = 1.
        curl: (3, *(nt + ns - 1)) the vector c, or None for d = 3.
        target_index, source_index: (cells, 3) distinct integer positions.
    """

    def __init__(
        self,
        symmetric: Array,
        curl: Array | None,
        target_index: Array,
        source_index: Array,
        *,
        _mirrored: bool = False,
    ):
        target, source = _box(target_index), _box(source_index)
        offsets = tuple(t if _mirrored else t + s - 1 for t, s in zip(target, source, strict=True))
        entries = 1 if curl is None and len(symmetric) == 1 else 6
        for name, values, count in (("symmetric", symmetric, entries), ("curl", curl, 3)):
            if values is not None and values.shape != (count, *offsets):
                raise ValueError(f"{name} has shape {values.shape}: must be {(count, *offsets)}")
        components = (*symmetric, *(() if curl is None else curl))
        table = Table(components, target, source, _mirrored, max(len(components) - 3, 1))
        self._use(table, target_index, source_index)

    def _use(self, table: Table, target_index: Array, source_index: Array) -> None:
        self._table = table
        self._target_index, self._source_index = target_index, source_index
        self._products: dict[np.dtype, Callable[[Array, Array, bool, bool], None]] = {}
        self.shape = (len(target_index) * table.fields, len(source_index) * table.fields)

    @classmethod
    def mirrored(cls, symmetric_octant: Array, curl_octant: Array | None, index: Array) -> Self:
        """A body with itself, from tables (6 or 3, *n) over the offsets >= 0.

        S_ij is odd along axes i and j where they differ, and c_i is odd along axis i.
        """
        return cls(symmetric_octant, curl_octant, index, index, _mirrored=True)

    @classmethod
    def of_terms(
        cls, terms: Sequence[Term], fields: int, target_index: Array, source_index: Array
    ) -> Self:
        """With nothing but `terms`, for d = `fields`."""
        made, boxes = object.__new__(cls), (_box(target_index), _box(source_index))
        made._use(Table((), *boxes, True, fields, terms=tuple(terms)), target_index, source_index)
        return made

    def plus(self, terms: Sequence[Term], fields: int | None = None) -> Self:
        """With `terms` that share its transforms. A scalar may now act on four `fields`."""
        fields = fields or self._table.fields
        other, table = copy(self), replace(self._table, fields=fields)
        table = reduce(Table.plus, terms, table)
        other._use(table, self._target_index, self._source_index)
        return other

    def shifted(self, shift: complex) -> Self:
        """G - `shift` I for a body with itself, at no cost in a product. It shares the table."""
        other = copy(self)
        other._table, other._products = replace(self._table, shift=self._table.shift + shift), {}
        return other

    def apply(self, x: Array, out: Array | None = None, accumulate: bool = False) -> Array:
        """G x in the precision of x, written to `out` if given, or added to it if `accumulate`."""
        return self._multiply(x, out, accumulate, transpose=False)

    def apply_transpose(
        self, x: Array, out: Array | None = None, accumulate: bool = False
    ) -> Array:
        """As `apply`, with the plain transpose: from the target's cells to the source's."""
        return self._multiply(x, out, accumulate, transpose=True)

    def dense(self) -> Array:
        """The matrix (target cells * d, source cells * d)."""
        table, fields = self._table, self._table.fields
        extent = np.add(table.target_shape, table.source_shape) - 1
        strides = np.array([extent[1] * extent[2], extent[2], 1])
        targets = (self._target_index + table.source_shape - 1) @ strides
        offset = np.subtract.outer(targets, self._source_index @ strides)
        blocks = np.zeros((2, fields, extent.prod(), fields), complex)  # direct, and of images
        values = [table.over_all_offsets(c).ravel() for c in range(len(table.components))]
        for row, column, component, sign in table.entries:
            blocks[0, row, :, column] = sign * values[component]
        for term in table.terms:
            for row, column, sign in term.entries:
                blocks[int(term.is_image), row, :, column] += sign * term.values.ravel()
        matrix = np.empty(self.shape, complex)
        for row in range(fields):
            matrix[row::fields] = blocks[0, row].take(offset, axis=0).reshape(len(offset), -1)
        if table.terms:
            offset += 2 * self._source_index[:, 2] - (table.source_shape[2] - 1)
            for row in range(fields):
                matrix[row::fields] += blocks[1, row].take(offset, axis=0).reshape(len(offset), -1)
        if table.shift:
            matrix[np.diag_indices_from(matrix)] -= table.shift
        return matrix

    def _multiply(self, x: Array, out: Array | None, accumulate: bool, transpose: bool) -> Array:
        rows, columns = self.shape[:: -1 if transpose else 1]
        if x.ndim != 2 or len(x) != columns:
            raise ValueError(f"x has shape {x.shape}: must be ({columns}, R)")
        x = np.ascontiguousarray(x, np.result_type(x, np.complex64))
        shape = (rows, x.shape[1])
        if out is None:
            if accumulate:
                raise ValueError("accumulate needs an array `out` to add to")
            out = np.empty(shape, x.dtype)
        elif out.shape != shape or out.dtype != x.dtype or not out.flags.c_contiguous:
            raise ValueError(f"out is {out.dtype} {out.shape}: must be C-ordered {x.dtype} {shape}")
        elif np.may_share_memory(x, out):
            x = x.copy()
        if x.dtype not in self._products:
            kind = NativeProduct if backend.COMPILED else ScipyProduct
            self._products[x.dtype] = kind(
                self._table, self._target_index, self._source_index, x.dtype
            )
        self._products[x.dtype](x, out, transpose, accumulate)
        return out


def convolution_bytes(
    target_shape: Sequence[int],
    source_shape: Sequence[int],
    components: int,
    mirrored: bool,
    threads: int,
) -> tuple[int, int]:
    """What a `Convolution` holds in single precision, and the scratch that it shares with others.

    `components` is d: 1, 3 or 6. The shapes are those of the two boxes of cells.
    """
    lengths = tuple(map(padded_length, target_shape, source_shape))
    offsets = target_shape if mirrored else np.add(target_shape, source_shape) - 1
    table = int(np.prod(offsets)) * 16 * component_count(components)
    if not backend.COMPILED:
        spectrum, scratch = scipy_bytes(lengths, components)
        return table + spectrum, scratch
    target, source = tuple(map(int, target_shape)), tuple(map(int, source_shape))
    spectrum, scratch = native_bytes(lengths, target, source, components, mirrored, threads)
    return table + spectrum, scratch


def _box(index: Array) -> Shape:
    if index.ndim != 2 or index.shape[1] != 3 or len(index) == 0 or index.min() < 0:
        raise ValueError(f"index has shape {index.shape}: must be (cells >= 1, 3), none negative")
    return tuple(int(column.max()) + 1 for column in index.T)
