"""The Bloch modes of the grid along x and y, in which the background is diagonal.

A mode has values on the nodes and on the edges, and the difference of the first is i kappa times
the second. The slow ones are exact diffraction orders. The rest are singular vectors of that
difference, which the grid needs in order to be complete.
"""

from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.periodic.mesh.planes import Grid


class AxisModes(NamedTuple):
    """The modes are the first axis. Each has a unit norm over one period."""

    wavenumber: Array
    on_nodes: Array
    on_edges: Array
    order: Array  # the wavenumber of the plane wave that it is, or that it stands for
    is_exact: Array


def axis_modes(planes: Array, bloch: float, reach: float) -> AxisModes:
    """Orders up to the wavenumber `reach` are exact. Those at -`bloch` are the conjugates."""
    if bloch < 0:
        wavenumber, nodes, edges, order, is_exact = axis_modes(planes, -bloch, reach)
        return AxisModes(-wavenumber, nodes.conj(), edges.conj(), -order, is_exact)
    steps, period = np.diff(planes), planes[-1] - planes[0]
    count, x, spacing = len(steps), planes[:-1] - planes[0], 2 * np.pi / period
    reduced = bloch - spacing * np.round(bloch / spacing) * (count > 1)
    order = reduced + spacing * np.arange(-count, count + 1)
    order = order[np.argsort(np.abs(order), kind="stable")[:count]]
    # Two orders of nearly equal size mix on an uneven grid, so both are exact or neither is.
    exact = 1 + 2 * max(np.ceil(reach / spacing - 0.75), 0) + (abs(reduced) > spacing / 4)
    is_exact = np.arange(count) < exact
    nodes = np.exp(1j * order[:, None] * x) / period**0.5
    edges = nodes * np.exp(0.5j * order[:, None] * steps)
    shrink = np.sinc(order[:, None] * steps / (2 * np.pi))
    edges[is_exact] *= shrink[is_exact]
    if np.ptp(steps) <= 1e-9 * steps[0]:
        return AxisModes(np.where(is_exact, 1, shrink[:, 0]) * order, nodes, edges, order, is_exact)

    widths, rest = (steps + np.roll(steps, 1)) / 2, ~is_exact
    difference = np.eye(count, k=1, dtype=complex) - np.eye(count)
    difference[-1, 0] += np.exp(1j * reduced * period)
    left, sizes, right = np.linalg.svd(difference / np.sqrt(np.outer(steps, widths)))
    nodes[rest] = right[::-1][rest].conj() / np.sqrt(widths)
    edges[rest] = -1j * left.T[::-1][rest] / np.sqrt(steps)
    return AxisModes(np.where(is_exact, order, sizes[::-1]), nodes, edges, order, is_exact)


class Modes:
    """Those of the plane, with x slower than y.

    Attributes:
        wavevector: (modes, 2).
        is_exact: (modes,) whether it is a diffraction order.
    """

    def __init__(self, grid: Grid, bloch: Array, reach: float, used: list[Array]) -> None:
        """Only the nodes `used` along x and along y hold fluxes."""
        x = axis_modes(grid.planes[0], bloch[0], reach)
        # A row that is moved along x turns the phase of each order along x by another angle.
        turned = (x.order - bloch[0]) * grid.shift / grid.period[1] if grid.shift else np.zeros(1)
        rows = [axis_modes(grid.planes[1], bloch[1] - each, reach) for each in turned]
        y = AxisModes(*map(np.array, zip(*rows, strict=True)))
        along = np.broadcast_arrays(x.wavenumber[:, None], y.wavenumber)
        self.wavevector = np.stack(along, axis=-1).reshape(-1, 2)
        self.is_exact = (x.is_exact[:, None] & y.is_exact).ravel()
        # For the fluxes along x, y and z.
        self._x = np.array([x.on_edges, x.on_nodes, x.on_nodes])[..., used[0]]
        self._y = np.array([y.on_nodes, y.on_edges, y.on_nodes])[..., used[1]]
        self._to_x, self._to_y = self._x.conj(), self._y.conj()
        self._x, self._y = (each.swapaxes(-1, -2).copy() for each in (self._x, self._y))

    def __len__(self) -> int:
        return len(self.wavevector)

    def analyse(self, values: Array) -> Array:
        """From (R, 3, x, y, z) to (R, 3, modes times z)."""
        count, _, nx, ny, nz = values.shape
        values = self._to_x @ values.reshape(count, 3, nx, ny * nz)
        return (self._to_y @ values.reshape(count, 3, -1, ny, nz)).reshape(count, 3, -1)

    def synthesise(self, amplitudes: Array) -> Array:
        """From (R, 3, modes times z) to (R, 3 x y z)."""
        count, modes = len(amplitudes), self._x.shape[-1]
        values = self._y @ amplitudes.reshape(count, 3, modes, self._y.shape[-1], -1)
        return (self._x @ values.reshape(count, 3, modes, -1)).reshape(count, -1)
