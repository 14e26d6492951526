"""What a path through the layers makes of one plane wave (docs/theory.md, "Bodies with layers").

Each form is a block between the fields at two places, less the factor exp(i K.r) i / 2 k_z. It acts
on the source's image, if the path ends in another direction than it starts. The amplitudes `s` and
`p` are those of `planar.paths`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rytov._typing import Array
from rytov.green.kernels import TENSOR_AXES

# Enough for the harmonics up to the third, which a gradient has.
AZIMUTHS = 2 * np.pi * np.arange(7) / 7

Entries = tuple[tuple[int, int, int], ...]  # (row, column, sign)
Block = Iterator[tuple[Entries, Array]]


@dataclass(frozen=True, eq=False)
class Wave:
    """Its arrays broadcast to (rings, azimuths), and vectors have a first axis of three."""

    wavenumber: complex
    vector: Array  # K
    s: Array
    p: Array

    @property
    def across(self) -> Array:
        """The direction of an s wave's E."""
        return np.array([-np.sin(AZIMUTHS), np.cos(AZIMUTHS), 0 * AZIMUTHS])[:, None, :]


def symmetric(i: int, j: int, first: int = 0) -> Entries:
    return tuple({(first + i, first + j, 1): None, (first + j, first + i, 1): None})


def _tensor(wave: Wave, s: Array, p: Array, first: int) -> Block:
    across = wave.across
    within = np.cross(across, wave.vector, axis=0)
    for i, j in TENSOR_AXES:
        value = wave.wavenumber**2 * s * across[i] * across[j] + p * within[i] * within[j]
        yield symmetric(i, j, first), value


def _electric_of_magnetic(wave: Wave) -> Iterator[tuple[int, int, Array]]:
    across = wave.across
    within = -1j * wave.wavenumber * np.cross(across, wave.vector, axis=0)
    for i, j in np.ndindex(3, 3):
        yield i, j, wave.s * across[i] * within[j] - wave.p * within[i] * across[j]


def electric(wave: Wave) -> Block:
    return _tensor(wave, wave.s, wave.p, 0)


def electric_and_magnetic(wave: Wave) -> Block:
    yield from electric(wave)
    yield from _tensor(wave, wave.p, wave.s, 3)
    for i, j, value in _electric_of_magnetic(wave):
        yield ((i, 3 + j, 1), (3 + j, i, -1)), value


def _vector_potential(wave: Wave) -> Iterator[tuple[int, int, Array]]:
    for i, j in TENSOR_AXES:
        yield i, j, wave.p * (i == j) + (wave.s - wave.p) * wave.across[i] * wave.across[j]


def potentials(wave: Wave) -> Block:
    """What takes the place of g, between the charge and the three currents of two nodes."""
    yield ((0, 0, 1),), wave.p + 0 * AZIMUTHS
    for i, j, value in _vector_potential(wave):
        yield symmetric(i, j, 1), value


def potentials_of_dipoles(wave: Wave) -> Block:
    """From six dipoles to E = grad(row 0) + the other rows."""
    for j in range(3):
        yield ((0, j, 1),), 1j * wave.p * wave.vector[j]
    for i, j, value in _vector_potential(wave):
        entries = tuple((1 + row, column, 1) for row, column, _ in symmetric(i, j))
        yield entries, wave.wavenumber**2 * value
    for i, j, value in _electric_of_magnetic(wave):
        yield ((1 + i, 3 + j, 1),), value


@dataclass(frozen=True)
class Form:
    block: Callable[[Wave], Block]
    rows: int
    image_signs: tuple[int, ...]  # of each column, in a mirror across z


_VECTORS = (1, 1, -1, -1, -1, 1)
FIELDS = {3: Form(electric, 3, _VECTORS[:3]), 6: Form(electric_and_magnetic, 6, _VECTORS)}
POTENTIALS = Form(potentials, 4, (1, 1, 1, -1))
POTENTIALS_OF_DIPOLES = Form(potentials_of_dipoles, 4, _VECTORS)
