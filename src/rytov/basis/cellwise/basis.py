"""The band-limited and the voxel basis (docs/theory.md, "Functions in cells")."""

from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import accumulate, combinations, pairwise
from typing import ClassVar, Self

import numpy as np

from rytov._typing import Array
from rytov.basis.cellwise.coupling import CellCoupling, PairGeometry
from rytov.basis.cellwise.dipoles import fields_in_cells
from rytov.basis.cellwise.forces import force_torque_on_cells
from rytov.basis.cellwise.medium import CellMedium
from rytov.basis.cellwise.metals.static_product import static_product
from rytov.basis.cellwise.metals.surface import SurfaceCorrector
from rytov.basis.common_lattice import lattice_step
from rytov.basis.interface import Convergence, Coupling, Medium, Operator, Sites, TermsByGradient
from rytov.execution.memory import Bytes
from rytov.green.convolution.product import Convolution, convolution_bytes
from rytov.green.kernels import Kernel
from rytov.green.spherical_waves import WaveFields
from rytov.grid.blocks import Blocks
from rytov.grid.cells import Cells
from rytov.grid.mirrored import mirrored_fields, mirrored_places
from rytov.grid.size import GridSize
from rytov.linalg.mirror_group import Normal, SignedPermutation
from rytov.model.problem import BasisName

# Bytes, fitted to the peak resident memory of whole processes; benchmarks/memory.py compares them.
_KEPT_PER_CELL, _KEPT_PER_OFFSET = 110, 70  # the grid, and the static terms of a kernel
_MEDIUM_PER_CELL = 150
_MEDIUM_PER_TENSOR = 900  # a cut or anisotropic cell, for three field components
_BUILDING_PER_OFFSET = 200
_KEPT_PER_PAIR, _HELD_PER_PAIR = 35_000, 35_000  # of bodies, however small


@lru_cache(maxsize=8)
def _own_kernel(spacing: tuple[float, ...], shape: tuple[int, ...], basis: BasisName) -> Kernel:
    cell = np.array(spacing)
    offsets = [width * np.arange(count) for width, count in zip(spacing, shape, strict=True)]
    return Kernel(offsets, cell, cell, basis, same_body=True)


class _CellwiseBasis:
    """What the two share of a `Basis`."""

    name: ClassVar[BasisName]
    has_charges: ClassVar = False
    # The error is a mix of h and h^2. A fit of both would magnify the small irregularities of cut
    # cells about twelve times, so one power in between is removed.
    convergence: ClassVar = Convergence(1.7, 0.25)

    def __init__(self, cells: Sequence[Cells], centers: Array, gaps: Array) -> None:
        self.cells, self.centers = tuple(cells), centers
        self._kernels = [_own_kernel(tuple(each.spacing), each.shape, self.name) for each in cells]
        self._gaps = gaps
        self._pairs: dict[tuple[int, int], PairGeometry] = {}
        static = partial(static_product, self.name)
        self._correctors = [SurfaceCorrector(each, static) for each in cells]

    @staticmethod
    def memory(size: GridSize, gradients: bool) -> Bytes:
        held = _MEDIUM_PER_CELL * size.cells.sum()
        held += _MEDIUM_PER_TENSOR * size.tensor_cells.sum() * (size.components / 3) ** 2
        total = Bytes(_KEPT_PER_CELL * size.cells.sum(), held)
        scratches = []
        for box in size.counts.astype(int):
            held, scratch = convolution_bytes(box, box, size.components, True, 1)
            total += Bytes(_KEPT_PER_OFFSET * box.prod(), held, _BUILDING_PER_OFFSET * box.prod())
            scratches.append(scratch)
        tables = 4 if gradients else 1
        for a, b, gap, count in size.pairs:
            extents = size.extents[[a, b]]
            step = lattice_step(size.spacing[a], size.spacing[b], extents.sum(axis=0), gap)
            first, second = np.ceil(extents / step - 1e-9).astype(int)
            offsets = np.prod(first + second - 1, dtype=float)
            held, scratch = convolution_bytes(first, second, size.components, False, 1)
            kept = _KEPT_PER_OFFSET * offsets * tables**0.7 + _KEPT_PER_PAIR
            held = tables * (held + _HELD_PER_PAIR)
            total += Bytes(count * kept, count * held, _BUILDING_PER_OFFSET * offsets)
            scratches.append(scratch)
        return total + Bytes(held=max(scratches))

    def adapted(self, part_chi: Sequence[Blocks]) -> Self:
        return self

    def rows(self, components: int) -> list[slice]:
        ends = accumulate((components * len(each) for each in self.cells), initial=0)
        return [slice(*span) for span in pairwise(ends)]

    def medium(self, body: int, part_chi: Blocks, wavenumber: complex) -> Medium:
        return CellMedium(self.cells[body], part_chi, self._correctors[body])

    def own_operators(self, wavenumber: complex, components: int) -> list[Operator]:
        tables = {each: each.tables(wavenumber, components == 6) for each in set(self._kernels)}
        return [
            Convolution.mirrored(*tables[kernel], cells.index)
            for kernel, cells in zip(self._kernels, self.cells, strict=True)
        ]

    def couplings(self, wavenumber: complex, components: int) -> dict[tuple[int, int], Coupling]:
        pairs = {key: self.site_pair(*key) for key in combinations(range(len(self.cells)), 2)}
        return {
            key: CellCoupling(pair, partial(pair.direct, wavenumber, components), components)
            for key, pair in pairs.items()
        }

    def site_pair(self, target: int, source: int) -> PairGeometry:
        if (key := (target, source)) not in self._pairs:
            shift = self.centers[target] - self.centers[source]
            cells = self.cells[target], self.cells[source]
            self._pairs[key] = PairGeometry(*cells, shift, self._gaps[key], self.name)
        return self._pairs[key]

    def coupling_of(
        self, target: int, source: int, terms: TermsByGradient, wavenumber: complex, components: int
    ) -> Coupling:
        pair = self.site_pair(target, source)
        return CellCoupling(pair, partial(pair.of_terms, terms, components), components)

    def dipole_fields(
        self, point: Array, wavenumber: float, components: int, nudge: Array
    ) -> Array:
        found = [
            fields_in_cells(cells, point - center, nudge, wavenumber, components, self.name)
            for cells, center in zip(self.cells, self.centers, strict=True)
        ]
        return np.concatenate(found)

    def sites(self, body: int) -> Sites:
        return self.cells[body]

    def mirrored(self, body: int, normal: Normal, components: int) -> SignedPermutation | None:
        images = mirrored_places(self.cells[body].index, self.cells[body].shape, normal)
        return None if images is None else mirrored_fields(images, normal, components)

    def to_sites(self, body: int, polarization: Array) -> Array:
        return polarization

    def from_sites(self, body: int, field: Array) -> Array:
        return field

    def from_potentials(self, body: int, potentials: Array) -> Array:
        return self.cells[body].volume ** 0.5 * potentials.reshape(-1, potentials.shape[-1])

    def to_moments(self, body: int, polarization: Array) -> Array:
        cells = self.cells[body]
        return cells.volume**0.5 * polarization.reshape(len(cells), -1, polarization.shape[1])

    def force_torque(self, body: int, polarization: Array, potentials: Array) -> Array:
        moments = self.to_moments(body, polarization).reshape(polarization.shape)
        return force_torque_on_cells(
            self.cells[body].offsets, moments, potentials[0], potentials[1:]
        )

    def from_waves(self, body: int, waves: WaveFields, components: int) -> Array:
        fields = np.concatenate([waves.field, -waves.curl][: components // 3], axis=1)
        return self.cells[body].volume ** 0.5 * fields.reshape(-1, fields.shape[-1])


class BandLimitedBasis(_CellwiseBasis):
    """A sinc in each cell: the filtered coupled dipoles of Piller and Martin.

    IEEE Trans. Antennas Propag. 46, 1126 (1998).
    """

    name = "bandlimited"

    def form_factor(self, body: int, wavevectors: Array) -> Array:
        return np.full(wavevectors.shape[:-1], self.cells[body].volume ** 0.5)


class VoxelBasis(_CellwiseBasis):
    """A constant in each cell, as in Polimeridis et al. (2015)."""

    name = "voxel"

    def form_factor(self, body: int, wavevectors: Array) -> Array:
        cells = self.cells[body]
        return cells.volume**0.5 * np.sinc(wavevectors * cells.spacing / (2 * np.pi)).prod(axis=-1)
