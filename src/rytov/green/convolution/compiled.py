"""The convolution by the compiled core."""

import math
import threading
import weakref

import numpy as np

from rytov._typing import Array
from rytov.green.convolution.table import ODD_AXES, Shape, Table, component_count
from rytov.linalg.backend import native
from rytov.threads import thread_count

# Padded points that make it worth waking one more thread.
_POINTS_PER_THREAD = 2000
_IMAGE_ORDER = (2, 1, 0)  # an image joins k_z and -k_z, which must lie on one line


class _Workspace:
    """Scratch memory that a thread's convolutions share, and that goes with the last of them."""

    _of_thread = threading.local()

    def __init__(self) -> None:
        self.memory = np.empty(0, np.uint8)

    @classmethod
    def holding(cls, size: int) -> "_Workspace":
        reference = getattr(cls._of_thread, "reference", None)
        workspace = (reference and reference()) or cls()
        cls._of_thread.reference = weakref.ref(workspace)
        if len(workspace.memory) < size:
            workspace.memory = np.empty(size, np.uint8)
        return workspace


class NativeProduct:
    """Products in one precision."""

    def __init__(self, table: Table, target_index: Array, source_index: Array, dtype: np.dtype):
        order = _IMAGE_ORDER if table.terms else _axis_order(table.lengths)
        self._sizes = (table.lengths, table.target_shape, table.source_shape, table.fields, order)
        lengths = [table.lengths[axis] for axis in order]
        stored = _stored_shape(tuple(lengths), table.mirrored)
        spectrum = np.zeros((*stored[::-1], component_count(table.fields)), dtype)
        for component in range(len(table.components)):
            values = table.spectrum(component, folded=table.mirrored)
            spectrum[..., component] = values.transpose(order[::-1])
        odd = [sum(1 << order.index(axis) for axis in axes) for axes in ODD_AXES]
        plan = native.SingleConvolution if dtype == np.complex64 else native.DoubleConvolution
        target = _cell_numbers(target_index, table.target_shape, order)
        source = _cell_numbers(source_index, table.source_shape, order)
        self._plan = plan(spectrum, lengths, table.mirrored, odd, target, source)
        if table.terms:
            spectra = np.empty((*lengths[:0:-1], len(table.terms), lengths[0]), dtype)
            listed = []
            for number, term in enumerate(table.terms):
                spectra[:, :, number] = table.term_spectrum(term, dtype).transpose(order[::-1])
                listed += [(a, b, number, sign, int(term.is_image)) for a, b, sign in term.entries]
            self._plan.add_terms(spectra, listed, table.fields)
        self._workspace_bytes: dict[int, int] = {}

    def __call__(self, x: Array, out: Array, transpose: bool, accumulate: bool) -> None:
        threads = _useful_threads(self._sizes[0], thread_count())
        if threads not in self._workspace_bytes:
            self._workspace_bytes[threads] = _workspace_bytes(*self._sizes, threads)
        self._workspace = workspace = _Workspace.holding(self._workspace_bytes[threads])
        self._plan.apply(x, out, transpose, accumulate, workspace.memory, threads)


def native_bytes(
    lengths: Shape, target: Shape, source: Shape, fields: int, mirrored: bool, threads: int
) -> tuple[int, int]:
    """Of the single-precision spectrum with the cell numbers, and of the workspace."""
    spectrum = math.prod(_stored_shape(lengths, mirrored)) * component_count(fields) * 8
    numbers = 4 * (math.prod(target) + math.prod(source))
    threads = _useful_threads(lengths, threads)
    order = _axis_order(lengths)
    return spectrum + numbers, _workspace_bytes(lengths, target, source, fields, order, threads)


def _useful_threads(lengths: Shape, threads: int) -> int:
    return max(1, min(threads, math.prod(lengths) // _POINTS_PER_THREAD))


def _workspace_bytes(
    lengths: Shape, target: Shape, source: Shape, fields: int, order: Shape, threads: int
) -> int:
    box = [max(target[axis], source[axis]) for axis in order]
    return native.workspace_bytes([lengths[axis] for axis in order], box, fields, threads)


def _stored_shape(lengths: Shape, mirrored: bool) -> Shape:
    return tuple(length // 2 + 1 if mirrored else length for length in lengths)


def _axis_order(lengths: Shape) -> Shape:
    """Threads share out the last axis and the first is transformed most, so thin goes between."""
    if 2 * min(lengths) > max(lengths):
        return (0, 1, 2)
    thin, middle, long = sorted(range(3), key=lengths.__getitem__)
    return (middle, thin, long)


def _cell_numbers(index: Array, shape: Shape, order: Shape) -> Array:
    numbers = np.full(shape, -1, np.int32)
    numbers[*index.T] = np.arange(len(index))
    return np.ascontiguousarray(numbers.transpose(order))
