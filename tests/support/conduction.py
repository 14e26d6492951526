"""Boxes that conduct and radiate, by dense matrices and with no code of the package.

Every pair of cells has its own transmission. The field of one cubic cell over another is that of
Newell, Williams and Dunlop, J. Geophys. Res. 98, 9551 (1993), plus retardation between their
middles. Conduction is by finite volumes, with the temperatures in the middles of smaller cells.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import constants, sparse
from scipy.sparse.linalg import splu


def theta(omega, kelvin):
    with np.errstate(divide="ignore", over="ignore"):
        return constants.hbar * omega / np.expm1(constants.hbar * omega / constants.k / kelvin)


def _asinh(top, first, second):
    return np.arcsinh(top / np.maximum(np.hypot(first, second), 1e-30))


def _atan(top, bottom):
    return np.arctan(top / np.where(bottom == 0, 1e-30, bottom))


def _diagonal(x, y, z):
    r = np.sqrt(x**2 + y**2 + z**2)
    return (
        y / 2 * (z**2 - x**2) * _asinh(y, x, z)
        + z / 2 * (y**2 - x**2) * _asinh(z, x, y)
        - x * y * z * _atan(y * z, x * r)
        + (2 * x**2 - y**2 - z**2) * r / 6
    )


def _across(x, y, z):
    r = np.sqrt(x**2 + y**2 + z**2)
    return (
        x * y * z * _asinh(z, x, y)
        + y / 6 * (3 * z**2 - y**2) * _asinh(x, y, z)
        + x / 6 * (3 * z**2 - x**2) * _asinh(y, x, z)
        - z**3 / 6 * _atan(x * y, z * r)
        - z * y**2 / 2 * _atan(x * z, y * r)
        - z * x**2 / 2 * _atan(y * z, x * r)
        - x * y * r / 3
    )


def _static(offsets):
    """(..., 3, 3), for offsets in cells."""
    found = np.zeros((*offsets.shape, 3))
    for step in itertools.product((-1, 0, 1), repeat=3):
        weight, at = (
            np.prod([1 if each else -2 for each in step]),
            np.moveaxis(offsets + step, -1, 0),
        )
        for a in range(3):
            b, c = (a + 1) % 3, (a + 2) % 3
            found[..., a, a] += weight * _diagonal(at[a], at[b], at[c])
            found[..., a, b] += (across := weight * _across(at[a], at[b], at[c]))
            found[..., b, a] += across
    return found / (4 * np.pi)


def _retardation(offsets, k):
    r = np.linalg.norm(offsets, axis=-1)[..., None, None]
    x, safe = k * r, np.maximum(r, 1e-30)
    along = offsets[..., :, None] * offsets[..., None, :] / safe**2
    wave = np.exp(1j * x) * ((x**2 + 1j * x - 1) * np.eye(3) + (3 - 3j * x - x**2) * along)
    own = (k**2 * 1.8823 / (6 * np.pi) + 1j * k**3 / (6 * np.pi)) * np.eye(3)  # <1 / r> of a cube
    return np.where(r > 0, (wave - 3 * along + np.eye(3)) / (4 * np.pi * safe**3), own)


def cell_transmissions(middles, edge, omega, epsilon):
    """Between the cells (frequencies, n, n), and from each to the ambient (frequencies, n)."""
    offsets, count = (middles[:, None] - middles) / edge, len(middles)
    distinct, inverse = np.unique(offsets.reshape(-1, 3).round(6), axis=0, return_inverse=True)
    static, among, outwards = _static(distinct), [], []
    for each, chi in zip(omega, epsilon(omega) - 1, strict=True):
        blocks = static + _retardation(distinct, each * edge / constants.c)
        green = blocks[inverse].reshape(count, count, 3, 3).swapaxes(1, 2).reshape(3 * count, -1)
        polarization = np.linalg.inv(np.eye(3 * count) - chi * green)
        fields = np.abs(green @ polarization).reshape(count, 3, count, 3) ** 2
        among.append(4 * chi.imag**2 * fields.sum(axis=(1, 3)))
        sent = (polarization.conj() * (green.imag @ polarization)).real.sum(axis=0)
        outwards.append(4 * chi.imag * sent.reshape(count, 3).sum(axis=1))
    return np.array(among), np.array(outwards)


class Bar(NamedTuple):
    """A box of cells whose first or last layer along x may be held."""

    corner: tuple  # in cells
    shape: tuple
    conductivity: float
    held: int | None = None  # 0 or -1
    kelvin: float = 300.0
    heating: float = 0.0  # W/m^3

    def table(self, name, edge, **keys):
        size, low = edge * np.array(self.shape), edge * np.array(self.corner)
        table = {"name": name, "shape": "box", "size": list(size), "center": list(low + size / 2)}
        table |= {"thermal_conductivity": self.conductivity, "temperature": self.kelvin}
        if self.heating:
            table["heating"] = self.heating
        if self.held is not None:
            x = (size[0] - edge) / 2 * (1 if self.held else -1)
            end = {"shape": "box", "size": [edge, *size[1:]], "center": [x, 0, 0]}
            table["region"] = [{"name": "end", "held": True, **end}]
        return table | keys


def _conduction(bar, edge, split):
    """The matrix among the small cells, their mean in each cell, and which are held."""
    shape = np.array(bar.shape) * split
    index = np.indices(shape).reshape(3, -1).T
    is_held = np.zeros(len(index), bool)
    if bar.held is not None:
        is_held = index[:, 0] // split == bar.held % bar.shape[0]
    links = sparse.csr_array((len(index),) * 2)
    for axis in range(3):
        (low,) = np.nonzero(index[:, axis] + 1 < shape[axis])
        high = low + np.prod(shape[axis + 1 :], dtype=int)
        doubled = np.where(is_held[low] | is_held[high], 2.0, 1.0)
        links += sparse.csr_array((doubled, (low, high)), links.shape)
    links = (links + links.T) * bar.conductivity * edge / split
    cell = np.ravel_multi_index(tuple((index // split).T), bar.shape)
    mean = sparse.csr_array((np.full(len(cell), split**-3.0), (cell, np.arange(len(cell)))))
    return sparse.diags_array(links.sum(axis=1)) - links, mean, is_held


def dense_steady_state(bars, edge, band, epsilon, ambient, nodes=12, split=3, with_own=True):
    """For each bar: its cells' temperatures (x, y, z), and what its bath gives."""
    points, weights = np.polynomial.legendre.leggauss(nodes)
    omega, weights = np.mean(band) + np.ptp(band) / 2 * points, np.ptp(band) / 2 * weights
    middles = np.vstack([np.indices(b.shape).reshape(3, -1).T + b.corner for b in bars]) * edge
    among, outwards = cell_transmissions(middles, edge, omega, epsilon)
    owner = np.repeat(np.arange(len(bars)), [np.prod(bar.shape) for bar in bars])
    among *= with_own | (owner[:, None] != owner)
    diagonal = np.eye(len(owner)) * (among.sum(axis=1) + outwards)[:, None]
    exchange = (among - diagonal) * weights[:, None, None] / (2 * np.pi)

    matrices, means, held = zip(*(_conduction(bar, edge, split) for bar in bars), strict=True)
    matrix, mean = sparse.block_diag(matrices, "csr"), sparse.block_diag(means, "csr")
    small = np.repeat(np.arange(len(bars)), list(map(len, held)))
    free, kelvin = ~np.concatenate(held), np.array([bar.kelvin for bar in bars], float)[small]
    heating = np.array([bar.heating for bar in bars])[small] * (edge / split) ** 3
    for _ in range(12):
        cells = mean @ kelvin
        excess = theta(omega[:, None], cells) - theta(omega[:, None], ambient)
        slope = (theta(omega[:, None], cells + 1e-3) - theta(omega[:, None], cells)) / 1e-3
        gain = heating - matrix @ kelvin + mean.T @ np.einsum("wij,wj->i", exchange, excess)
        # The cells' dense exchange borders the sparse matrix of the small ones.
        inner, identity = np.einsum("wij,wj->ij", exchange, slope), sparse.eye_array(len(cells))
        scale = np.abs(inner).max()
        blocks = [[matrix[free][:, free] / scale, -mean.T[free], None]]
        blocks += [[None, identity, -inner / scale], [mean[:, free], None, -identity]]
        right = np.append(gain[free] / scale, np.zeros(2 * len(cells)))
        step = splu(sparse.block_array(blocks, format="csc")).solve(right)[: free.sum()]
        if np.abs(step).max() < 1e-5:
            break
        kelvin[free] += step
    else:
        raise RuntimeError("no convergence")
    return [
        (cells[owner == i].reshape(bar.shape), -gain[~free & (small == i)].sum())
        for i, bar in enumerate(bars)
    ]
