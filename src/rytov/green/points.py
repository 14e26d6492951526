"""The Green operator between cells and single points, near or far.

Fields and moments are those of `kernels`: the ambient is a vacuum, and magnetic parts carry -i.
"""

from collections.abc import Sequence

import numpy as np

from rytov._typing import Array
from rytov.green.harmonics import cap_rule
from rytov.green.kernels import TENSOR_AXES, Kernel
from rytov.green.operator import Green

_NEAR_CELLS = 3.0  # within this of a point, a cell acts as a box and not as a dipole
_POINT_CELL = 1e-3  # the edge of the box that stands for a point, in cells
_SMALL_PHASE = 0.05
_DIRECTIONS_AT_ONCE = 512


def _hankel(x: Array) -> tuple[Array, Array, Array]:
    """h_0, h_1 and h_2, with real parts that keep their digits at small x."""
    wave, inverse = np.exp(1j * x) / x, 1 / x
    first, second = -wave * (1 + 1j * inverse), wave * (1j - 3 * inverse - 3j * inverse**2)
    small = x < _SMALL_PHASE
    square = x[small] ** 2
    first.real[small] = x[small] / 3 * (1 - square / 10 * (1 - square / 28))
    second.real[small] = square / 15 * (1 - square / 14 * (1 - square / 36))
    return -1j * wave, first, second


def _blocks(tensor: Array, curl: Array, size: int) -> Array:
    """[[G, C x], [C x, G]] (n, size, 6) from G (n, 3, 3) and C (n, 3)."""
    blocks = np.zeros((len(curl), size, 6), complex)
    blocks[:, :3, :3] = tensor
    blocks[:, [2, 0, 1], [4, 5, 3]] = curl
    blocks[:, [1, 2, 0], [5, 3, 4]] = -curl
    if size == 6:
        blocks[:, 3:, :3], blocks[:, 3:, 3:] = blocks[:, :3, 3:], tensor
    return blocks


def free_dyads(offsets: Array, wavenumber: float, size: int = 6) -> Array:
    """The fields (n, size, 6) at `offsets` (n, 3) from unit electric and magnetic dipoles."""
    distance = np.linalg.norm(offsets, axis=1)
    along = offsets / distance[:, None]
    zeroth, first, second = _hankel(wavenumber * distance)
    strength = 1j * wavenumber**3 / (4 * np.pi)
    tensor = (strength * second)[:, None, None] * (along[:, :, None] * along[:, None, :])
    tensor[:, range(3), range(3)] += (strength * (2 * zeroth - second) / 3)[:, None]
    return _blocks(tensor, (strength * first)[:, None] * along, size)


def dipole_fields(green: Green, point: Array, nudge: Array | float = 0.0) -> Array:
    """The fields (unknowns, 6) in the cells from unit dipoles at `point`.

    Its transpose gives the field at the point. It is smooth in `nudge`, which moves the point.
    """
    arrangement, wavenumber = green.arrangement, green.wavenumber.real
    found = []
    for cells, center in zip(arrangement.cells, arrangement.centers, strict=True):
        start = center + cells.origin - point
        axes = [start[i] + cells.spacing[i] * np.arange(cells.shape[i]) for i in range(3)]
        reach = _NEAR_CELLS * cells.spacing.max()
        offsets = start + cells.index * cells.spacing
        near = (np.abs(offsets) < reach).all(axis=1)
        offsets[near] = reach
        blocks = free_dyads(offsets - nudge, wavenumber, green.size)
        if arrangement.basis == "voxel":  # the mean of a wave over a cell
            blocks *= 1 - np.mean((wavenumber * cells.spacing) ** 2) / 24
        if near.any():
            low, high = cells.index[near].min(axis=0), cells.index[near].max(axis=0) + 1
            moved = nudge + np.zeros(3)
            window = [axes[i][low[i] : high[i]] - moved[i] for i in range(3)]
            dot = _POINT_CELL * cells.spacing
            kernel = Kernel(window, cells.spacing, dot, arrangement.basis, same_body=False)
            symmetric, curl = kernel.tables(wavenumber, magnetic=True)
            assert curl is not None
            place = (slice(None), *(cells.index[near] - low).T)
            tensor = np.empty((near.sum(), 3, 3), complex)
            for (i, j), values in zip(TENSOR_AXES, symmetric[place], strict=True):
                tensor[:, i, j] = tensor[:, j, i] = values
            weight = np.sqrt(cells.volume * dot.prod())
            blocks[near] = _blocks(tensor, curl[place].T, green.size) / weight
        found.append(blocks.reshape(-1, 6) * cells.volume**0.5)
    return np.concatenate(found)


def plane_wave(green: Green, direction: Array, amplitude: Array) -> Array:
    """The field (unknowns, 1) of a wave that has the electric `amplitude` at the origin."""
    arrangement, wavevector = green.arrangement, green.wavenumber.real * direction
    both = np.append(amplitude, -1j * np.cross(direction, amplitude))[: green.size]
    found = []
    for body, cells in enumerate(arrangement.cells):
        phase = np.exp(1j * (arrangement.centers[body] + cells.offsets) @ wavevector)
        found.append(_cell_factor(green, body, wavevector) * np.outer(phase, both).ravel())
    return np.concatenate(found)[:, None]


def _cell_factor(green: Green, body: int, wavevectors: Array) -> Array:
    """The overlap of a cell's basis function with unit plane waves."""
    cells = green.arrangement.cells[body]
    widths = cells.spacing * (green.arrangement.basis == "voxel")
    return cells.volume**0.5 * np.sinc(wavevectors * widths / (2 * np.pi)).prod(axis=-1)


def moment_pattern(moments: Array, directions: Array, wavenumber: float) -> Array:
    """The far field (n, 3, R) of `moments` (n, 3 or 6, R) at the origin, as in `farfield`."""
    along = directions[:, :, None]
    across = moments[:, :3] - along * (along * moments[:, :3]).sum(axis=1, keepdims=True)
    if moments.shape[1] == 6:
        across = across - 1j * np.cross(along, moments[:, 3:], axis=1)
    return wavenumber**1.5 / (4 * np.pi) * across


def pattern(
    green: Green, polarization: Array, directions: Array, bodies: Sequence[int] | None = None
) -> Array:
    """The far field (n, 3, R) of `polarization` (unknowns, R), with phases from the origin."""
    arrangement, wavenumber = green.arrangement, green.wavenumber.real
    wavevectors = wavenumber * directions
    moments = np.zeros((len(directions), green.size * polarization.shape[1]), complex)
    heights, ring = np.unique(wavevectors[:, 2], return_inverse=True)
    rings = np.split(np.argsort(ring, kind="stable"), np.cumsum(np.bincount(ring))[:-1])
    for body in range(len(green.rows)) if bodies is None else bodies:
        cells = arrangement.cells[body]
        start = arrangement.centers[body] + cells.origin
        x, y, z = (start[i] + cells.spacing[i] * np.arange(cells.shape[i]) for i in range(3))
        box = np.zeros((len(z), len(x), len(y), moments.shape[1]), complex)
        box[(*cells.index.T[[2, 0, 1]],)] = polarization[green.rows[body]].reshape(len(cells), -1)
        # Directions of one height share their sum along z.
        for height, members in zip(heights, rings, strict=True):
            plane = (np.exp(-1j * height * z) @ box.reshape(len(z), -1)).reshape(len(x), -1)
            for first in range(0, len(members), _DIRECTIONS_AT_ONCE):
                some = members[first : first + _DIRECTIONS_AT_ONCE]
                lines = np.exp(-1j * np.outer(wavevectors[some, 0], x)) @ plane
                phases = np.exp(-1j * np.outer(wavevectors[some, 1], y))[:, None, :]
                summed = (phases @ lines.reshape(len(some), len(y), -1))[:, 0]
                moments[some] += _cell_factor(green, body, wavevectors[some])[:, None] * summed
    return moment_pattern(moments.reshape(len(directions), green.size, -1), directions, wavenumber)


def intensity_degree(size_parameter: float) -> int:
    """The polynomial degree of the intensity from sources within k R = `size_parameter`."""
    return 2 * int(size_parameter + 4 * size_parameter ** (1 / 3) + 3)


def radiated(green: Green, polarization: Array) -> tuple[Array, Array]:
    """P^dagger Im G P (R, R) for `polarization` (unknowns, R), and each body's own (bodies, R, R).

    A body's own share comes from its far field, since Im G may be lost beside Re G.
    """
    columns = polarization.shape[1]
    own, mutual = [], np.zeros((columns, columns), complex)
    for body, cells in enumerate(green.arrangement.cells):
        radius = float(np.linalg.norm(cells.spacing * cells.shape)) / 2
        rule = cap_rule(intensity_degree(green.wavenumber.real * radius))
        waves = pattern(green, polarization, rule.directions, [body])
        waves = (waves * np.sqrt(rule.weights)[:, None, None]).reshape(-1, columns)
        own.append(waves.conj().T @ waves)
        if len(green.rows) > 1:
            source = polarization[green.rows[body]].astype(complex)
            mutual += polarization.conj().T @ green.radiate(body, source)
    return np.sum(own, axis=0) + (mutual - mutual.conj().T) / 2j, np.array(own)


def radiated_with_dipoles(
    green: Green, polarization: Array, fields: Array, moments: Array, alone: Array
) -> Array:
    """As `radiated`, which gave `alone`, with the point dipoles `moments` (6, R) radiating too.

    `fields` are their `dipole_fields`.
    """
    shared = polarization.conj().T @ (fields.imag @ moments)
    free = green.wavenumber.real**3 / (6 * np.pi) * (moments.conj().T @ moments)
    return alone + shared + shared.conj().T + free
