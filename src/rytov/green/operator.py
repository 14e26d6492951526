"""The Green operator of all the bodies together."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, combinations, pairwise

import numpy as np

from rytov._typing import Array
from rytov.green.convolution import Convolution
from rytov.green.coupling import Coupling, PairGeometry
from rytov.green.kernels import Kernel
from rytov.grid.cells import Cells
from rytov.model.problem import Basis


@lru_cache(maxsize=8)
def _own_kernel(spacing: tuple[float, ...], shape: tuple[int, ...], basis: Basis) -> Kernel:
    cell = np.array(spacing)
    offsets = [width * np.arange(count) for width, count in zip(spacing, shape, strict=True)]
    return Kernel(offsets, cell, cell, basis, same_body=True)


class Arrangement:
    """The bodies' grids in their places, with all that does not depend on frequency."""

    def __init__(self, cells: Sequence[Cells], centers: Array, gaps: Array, basis: Basis) -> None:
        """`centers` is (bodies, 3) and `gaps` (bodies, bodies), in metres."""
        self.cells, self.centers, self.basis = tuple(cells), centers, basis
        self.kernels = [_own_kernel(tuple(grid.spacing), grid.shape, basis) for grid in cells]
        self.pairs = {
            (a, b): PairGeometry(cells[a], cells[b], centers[a] - centers[b], gaps[a, b], basis)
            for a, b in combinations(range(len(cells)), 2)
        }


class Green:
    """G - `local` I, on vectors (unknowns, R) that hold the bodies one after another."""

    def __init__(
        self, arrangement: Arrangement, wavenumber: complex, size: int, local: complex = 0
    ) -> None:
        self.arrangement, self.wavenumber, self.size = arrangement, wavenumber, size
        ends = list(accumulate((size * len(grid) for grid in arrangement.cells), initial=0))
        self.rows = [slice(*span) for span in pairwise(ends)]
        self.unknowns = ends[-1]
        self.own = []
        tables = {}
        for kernel, grid in zip(arrangement.kernels, arrangement.cells, strict=True):
            if kernel not in tables:
                tables[kernel] = kernel.tables(wavenumber, size == 6)
                tables[kernel][0][[0, 3, 5], 0, 0, 0] -= local
            self.own.append(Convolution.mirrored(*tables[kernel], grid.index))
        self.couplings = {
            bodies: Coupling(pair, wavenumber, size) for bodies, pair in arrangement.pairs.items()
        }

    def apply(self, x: Array) -> Array:
        out = np.empty_like(x, order="C")
        for own, rows in zip(self.own, self.rows, strict=True):
            own.apply(x[rows], out[rows])
        for (a, b), coupling in self.couplings.items():
            coupling.add_product(x[self.rows[b]], out[self.rows[a]])
            coupling.add_product(x[self.rows[a]], out[self.rows[b]], transpose=True)
        return out

    def radiate(self, source: int, x: Array, targets: Sequence[int] | None = None) -> Array:
        """The field (unknowns, R) that the polarisation `x` of one body makes in the others."""
        out = np.zeros((self.unknowns, x.shape[1]), x.dtype)
        for target in range(len(self.rows)) if targets is None else targets:
            if target != source:
                coupling = self.couplings[min(source, target), max(source, target)]
                coupling.add_product(x, out[self.rows[target]], transpose=target > source)
        return out

    def gradients(self) -> dict[tuple[int, int], list[Coupling]]:
        """The derivatives of each of `couplings` as its first body moves along x, y and z."""
        return {
            bodies: [Coupling(pair, self.wavenumber, self.size, axis) for axis in range(3)]
            for bodies, pair in self.arrangement.pairs.items()
        }

    def dense(self) -> Array:
        matrix = np.empty((self.unknowns, self.unknowns), complex)
        for own, rows in zip(self.own, self.rows, strict=True):
            matrix[rows, rows] = own.dense()
        for (a, b), coupling in self.couplings.items():
            block = coupling.dense()
            matrix[self.rows[a], self.rows[b]] = block
            matrix[self.rows[b], self.rows[a]] = block.T
        return matrix
