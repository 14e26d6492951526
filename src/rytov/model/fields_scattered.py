"""A field known at the nodes of another program's mesh."""

import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rytov._typing import Array
from rytov.errors import InputError
from rytov.model.materials import finite_array, set_fields

if TYPE_CHECKING:
    from scipy.spatial import Delaunay, KDTree

_SAME_PLACE = 1e-9  # of the data's extent
_NEIGHBOURS = 6


def interpolate_on_grid(axes: tuple[Array, ...], values: Array, position: Array) -> Array:
    """Multilinear values (n, ...) at `position` (n, 3); outside the grid, those at its surface."""
    from scipy.interpolate import RegularGridInterpolator

    varying = [index for index, axis in enumerate(axes) if len(axis) > 1]
    values = values.reshape([len(axes[index]) for index in varying] + list(values.shape[3:]))
    if not varying:
        return np.full((len(position), *values.shape), values)
    inside = np.clip(position, [axis[0] for axis in axes], [axis[-1] for axis in axes])
    return RegularGridInterpolator([axes[index] for index in varying], values)(inside[:, varying])


class _Nodes:
    """Distinct nodes in a unit box. What is costly to build is built on first use, and shared."""

    def __init__(self, points: Array, values: Array) -> None:
        self.origin = points.min(axis=0)
        self.scale = float(np.ptp(points, axis=0).max()) or 1.0
        steps = np.round(self.to_unit(points) / _SAME_PLACE)
        # A solver lists a node once for each domain or element that it belongs to.
        steps, node = np.unique(steps, axis=0, return_inverse=True)
        counts = np.bincount(node)
        self.points = steps * _SAME_PLACE
        self.values = np.clip(np.bincount(node, values) / counts, values.min(), values.max())
        axes = tuple(np.unique(column) for column in self.points.T)
        is_grid = np.prod([float(len(axis)) for axis in axes]) == len(self.points)
        self.axes = axes if is_grid else None

    def to_unit(self, points: Array) -> Array:
        return (points - self.origin) / self.scale

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key != "tree"}

    @cached_property
    def tree(self) -> "KDTree":
        from scipy.spatial import KDTree

        return KDTree(self.points)

    @cached_property
    def tetrahedra(self) -> "Delaunay":
        from scipy.spatial import Delaunay

        return Delaunay(self.points)

    def __call__(self, points: Array) -> Array:
        if self.axes is not None:
            shape = [len(axis) for axis in self.axes]
            return interpolate_on_grid(self.axes, self.values.reshape(shape), points)
        from scipy.interpolate import LinearNDInterpolator

        values = LinearNDInterpolator(self.tetrahedra, self.values)(points)
        outside = np.isnan(values)
        values[outside] = self.values[self.tree.query(points[outside])[1]]
        return values

    def uncovered(self, points: Array) -> Array:
        distance, nearest = self.tree.query(points)
        spacing = self.tree.query(self.points[nearest], [_NEIGHBOURS + 1])[0][:, 0]
        return distance > spacing


@dataclass(frozen=True, eq=False)
class ScatteredField:
    """`values` (n,) at the nodes `points` (n, 3), in metres: linear between them."""

    points: Array
    values: Array
    name: str = "field"
    center: Array = field(default_factory=lambda: np.zeros(3), init=False)
    rotation: Array = field(default_factory=lambda: np.eye(3), init=False)
    _nodes: _Nodes = field(init=False, repr=False)

    def __post_init__(self) -> None:
        points = finite_array(self.points, f"{self.name}: the coordinates")
        values = finite_array(self.values, f"{self.name}: the values")
        if values.ndim != 1 or points.shape != (len(values), 3) or not len(values):
            raise InputError(
                f"{self.name}: points must have shape (n, 3) and values (n,), "
                f"got {points.shape} and {values.shape}"
            )
        set_fields(self, points=points, values=values, _nodes=_Nodes(points, values))

    @property
    def constant(self) -> float | None:
        return float(self.values[0]) if np.ptp(self.values) == 0 else None

    def transformed(self, center: Array, rotation: Array) -> "ScatteredField":
        """The same data seen from a body at `center` (3,), turned by `rotation` (3, 3)."""
        moved = copy.copy(self)
        set_fields(moved, center=self._to_data(center), rotation=self.rotation @ rotation)
        return moved

    def _to_data(self, position: Array) -> Array:
        return np.asarray(position) @ self.rotation.T + self.center

    def __call__(self, position: Array) -> Array:
        return self._nodes(self._nodes.to_unit(self._to_data(position)))

    def uncovered(self, points: Array) -> Array:
        """Which of `points` (n, 3) lie farther from the data than about the local node spacing."""
        return self._nodes.uncovered(self._nodes.to_unit(self._to_data(points)))
