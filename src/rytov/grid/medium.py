"""A body's cells filled with their materials at one frequency."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rytov._typing import Array
from rytov.grid.blocks import Blocks
from rytov.grid.carriers import Carriers
from rytov.grid.cells import Cells
from rytov.grid.laminate import laminate
from rytov.grid.metallic import metallic
from rytov.grid.response import check_passive, susceptibility
from rytov.grid.sharpen import Sharpener
from rytov.model.problem import Body


@dataclass(frozen=True, eq=False)
class Port:
    """A local link between the fields of the cells and one amplitude vector per part.

    As a sink, the squares of what it reads are the power absorbed. As a source, it injects the
    polarisation made by unit random amplitudes. The two are each other's transpose.
    """

    cells: Cells
    blocks: Blocks
    carriers: Carriers

    @property
    def unknowns(self) -> int:
        return len(self.blocks) * self.blocks.size

    @property
    def is_empty(self) -> bool:
        return not (self.blocks.scalar.any() or self.blocks.matrices.any())

    def weighted(self, weight: Array) -> "Port":
        """With the power of each part times `weight` (m,)."""
        return replace(self, blocks=self.blocks.scaled(np.sqrt(self.carriers.mean(weight))))

    def read(self, field: Array) -> Array:
        """From (cells * d, R) to (parts, d, R)."""
        field = field.reshape(len(self.cells), self.blocks.size, -1)
        if len(self.blocks) != len(self.cells):
            field = field[self.cells.part_cell]
        return self.blocks.apply(field)

    def power(self, field: Array) -> Array:
        """The squares of what `read` gives, as (parts, R), each where its material lies."""
        amplitude = self.read(field).astype(complex, copy=False)
        return self.carriers.hand_back((amplitude.real**2 + amplitude.imag**2).sum(axis=1))

    def inject(self, amplitudes: Array) -> Array:
        """From (parts * d, R) to (cells * d, R)."""
        shape = (len(self.blocks), self.blocks.size, -1)
        parts = self.blocks.transposed().apply(amplitudes.reshape(shape))
        return sum_over_parts(self.cells, parts).reshape(-1, parts.shape[-1])


def sum_over_parts(cells: Cells, values: Array) -> Array:
    """From (parts, ...) to (cells, ...)."""
    if len(values) == len(cells):
        return values
    return np.add.reduceat(values, np.searchsorted(cells.part_cell, np.arange(len(cells))), axis=0)


class Medium:
    """
    Attributes:
        part_chi: each part's own susceptibility.
        chi: each cell's, which for a cut cell is that of a laminate.
        local_field: the field in each part's material over the mean field of its cell.
        carriers: the volume that each part stands for. It is the part's own, unless a
            `sharpener` is given and some material is a metal: see `metallic`.
    """

    def __init__(self, cells: Cells, part_chi: Blocks, sharpener: Sharpener | None = None) -> None:
        self.cells, self.part_chi, self._sharpener = cells, part_chi, sharpener
        found = sharpener and metallic(sharpener, part_chi)
        if found:
            self.chi, self.local_field, self.carriers = found
        else:
            self.chi, self.local_field = laminate(cells, part_chi)
            self.carriers = Carriers(cells.part_fill)
        matrices = part_chi.matrices
        asymmetry = np.abs(matrices - matrices.swapaxes(1, 2)).max(initial=0)
        self.is_reciprocal = bool(asymmetry <= 1e-12 * np.abs(matrices).max(initial=0))

    @cached_property
    def _transposed(self) -> "Medium":
        return Medium(self.cells, self.part_chi.transposed(), self._sharpener)

    def transposed(self) -> "Medium":
        """The medium with every magnetisation reversed."""
        return self if self.is_reciprocal else self._transposed

    @cached_property
    def sink(self) -> Port:
        """Absorption in each part."""
        return self._port(self.part_chi.anti_hermitian_part())

    def thermal_source(self) -> Port:
        """Currents of correlation Im chi."""
        return self.transposed().sink

    def source(self, correlation: Blocks) -> Port:
        """Currents of any positive `correlation` <p p^dagger> within each part's material."""
        return self.transposed()._port(self.carriers.mean_blocks(correlation).transposed())

    def _port(self, strength: Blocks) -> Port:
        root = strength.positive_root().scaled(np.sqrt(self.carriers.fill))
        return Port(self.cells, root @ self.local_field, self.carriers)


def part_temperatures(body: Body, cells: Cells) -> Array:
    temperature = np.zeros(len(cells.part_cell))
    for number, region in enumerate(body.regions):
        parts = cells.part_region == number
        if parts.any():
            temperature[parts] = region.temperature(cells.part_position[parts])
    return temperature


def part_susceptibility(
    body: Body, cells: Cells, temperature: Array, omega: complex, ambient_epsilon: float, size: int
) -> Blocks:
    """chi with `size` field components, for each part at its own `temperature`."""
    chi = Blocks.of(np.zeros(len(temperature)), size)
    for number, region in enumerate(body.regions):
        parts = np.flatnonzero(cells.part_region == number)
        if len(parts) == 0:
            continue
        omegas = np.full(len(parts), omega)
        response = region.material.response(omegas, cells.part_position[parts], temperature[parts])
        if omega.imag == 0:
            check_passive(body, region, response, omegas)
        own = susceptibility(response, body.rotation, ambient_epsilon, size)
        chi.scalar[parts] = own.scalar
        if len(own.rows):
            chi = chi.replaced(parts[own.rows], own.matrices)
    return chi
