"""The Green operator between two bodies on grids of their own."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from rytov._typing import Array
from rytov.basis.cellwise.forces import force_torque_on_cells, turned_fields
from rytov.basis.common_lattice import CommonLattice
from rytov.green.convolution.product import Convolution
from rytov.green.convolution.table import Term
from rytov.green.kernels import Kernel
from rytov.grid.cells import Cells
from rytov.model.problem import BasisName


class PairGeometry(CommonLattice):
    """What the coupling of two bodies keeps from one frequency to the next."""

    def __init__(self, target: Cells, source: Cells, shift: Array, gap: float, basis: BasisName):
        """`shift` is the target's centre less the source's."""
        super().__init__(target, source, shift, gap)
        self.cells, self._basis = (target, source), basis
        self.weight = (target.volume * source.volume) ** 0.5

    def _kernel(self, offsets: Sequence[Array]) -> Kernel:
        target, source = self.cells
        return Kernel(offsets, target.spacing, source.spacing, self._basis, same_body=False)

    @cached_property
    def _direct(self) -> Kernel:
        return self._kernel(self.offsets)

    def direct(self, wavenumber: complex, components: int, gradient: int | None) -> Convolution:
        tables = self._direct.tables(wavenumber, components == 6, gradient)
        return Convolution(*tables, self.target.index, self.source.index)

    def smoothed(
        self, offsets: Sequence[Array], wavenumber: complex, gradient: int | None
    ) -> Array:
        return self._kernel(offsets).tables(wavenumber, False, gradient)[0] / self.weight


class CellCoupling:
    """A `Coupling`, or its derivative as the target moves along the axis `gradient`."""

    def __init__(
        self,
        pair: PairGeometry,
        convolved: Callable[[int | None], Convolution],
        components: int,
        gradient: int | None = None,
    ) -> None:
        self._pair, self._convolved, self._components = pair, convolved, components
        self._convolution = convolved(gradient)

    def plus(self, terms: Sequence[Term]) -> Self:
        other = copy(self)
        other._convolution = self._convolution.plus(terms)
        return other

    def add_product(self, x: Array, out: Array, transpose: bool = False) -> None:
        start, end = (self._pair.source, self._pair.target)[:: -1 if transpose else 1]
        multiply = self._convolution.apply_transpose if transpose else self._convolution.apply
        if end.interpolation is None:
            multiply(start.spread(x, self._components), out, accumulate=True)
        else:
            out += end.gather(multiply(start.spread(x, self._components)), self._components)

    def dense(self) -> Array:
        matrix = self._pair.target.gather(self._convolution.dense(), self._components)
        return self._pair.source.gather(matrix.T, self._components).T

    def force_torque(self, on: Array, of: Array, transpose: bool = False) -> Array:
        fields = self._field_and_gradient(of, transpose)
        return force_torque_on_cells(self._pair.cells[transpose].offsets, on, fields[0], fields[1:])

    def displaced_fields(self, x: Array) -> Iterator[Array]:
        fields = self._field_and_gradient(x, transpose=False)
        yield from fields
        yield from turned_fields(self._pair.cells[0].offsets, fields[0], fields[1:])

    def _field_and_gradient(self, x: Array, transpose: bool) -> Array:
        rows = len(self._pair.cells[transpose]) * self._components
        fields = np.zeros((4, rows, x.shape[1]), x.dtype)
        for coupling, field in zip([self, *self._gradients], fields, strict=True):
            coupling.add_product(x, field, transpose)
        if transpose:  # to move the source is to move the target the other way
            fields[1:] *= -1
        return fields

    @cached_property
    def _gradients(self) -> list["CellCoupling"]:
        return [CellCoupling(self._pair, self._convolved, self._components, i) for i in range(3)]
