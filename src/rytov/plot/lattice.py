"""Pictures of a lattice: a few of its cells, maps in one, and its emissivity by angle."""

from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from rytov._typing import Array
from rytov.case.lattice import LatticeCase
from rytov.errors import InputError
from rytov.model.problem import Problem
from rytov.observables import lattice as variables
from rytov.observables import layers as per_area
from rytov.plot.spectra import spectral_axis
from rytov.plot.style import (
    NothingToDrawError,
    canvas,
    legend,
    length_unit,
    nearest_frequency,
    plain,
    title,
    wavelength_label,
)
from rytov.results.report import Report
from rytov.scene.table import nearest
from rytov.study.lattice.maps import describe_cell
from rytov.writers.selection import as_result, first_point
from rytov.writers.text_table import heading

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from xarray import Dataset

    from rytov.writers.selection import ResultLike

# By the `kind` of `plot.maps`.
CELL_MAPS = {
    "pump_absorption": variables.CELL_ABSORPTION,
    "pump_field": variables.CELL_ENHANCEMENT,
    "emission": variables.CELL_EMISSIVITY,
}
_CAPTIONS = {
    "pump_absorption": "absorptance per depth (1/m)",
    "pump_field": "|E|² over that of the pump",
    "emission": "emissivity per depth (1/m)",
}
_MOST_NAMES, _FEWEST_ANGLES = 12, 4
_LEAST_HEIGHT = 0.25  # of a side view's width; a flatter one is stretched


def _edges(middles: Array) -> Array:
    inner = (middles[1:] + middles[:-1]) / 2
    return np.concatenate([2 * middles[:1] - inner[:1], inner, 2 * middles[-1:] - inner[-1:]])


class _Raster:
    """Lengths are in `unit`."""

    def __init__(self, result: "Dataset") -> None:
        vectors = result[variables.VECTORS.name].values
        self.unit, self.metres = length_unit(np.abs(vectors).max())
        self.vectors = vectors / self.metres
        # In a sweep that moves the bodies, each point has coordinates of its own.
        axes = [result.get(f"position_{name}", result[name]) for name in variables.MAP_AXES]
        self.first, self.second, z = (_edges(each.values) for each in axes)
        self.z = z / self.metres

    def from_above(self, axes: "Axes", values: Array, copies: range, **look: Any) -> Any:
        corners = np.stack(np.meshgrid(self.first, self.second, indexing="ij"), axis=-1)
        for shift in product(copies, repeat=2):
            x, y = np.moveaxis((corners + shift) @ self.vectors, -1, 0)
            mesh = axes.pcolormesh(x, y, values, rasterized=True, **look)
        outline = corners[[0, -1, -1, 0, 0], [0, 0, -1, -1, 0]] @ self.vectors
        axes.plot(*outline.T, "k--", linewidth=0.8)
        axes.set(xlabel=f"x ({self.unit})", ylabel=f"y ({self.unit})", aspect="equal")
        return mesh

    def from_side(
        self, axes: "Axes", values: Array, along: int, copies: range, **look: Any
    ) -> None:
        edges, length = (self.first, self.second)[along], np.linalg.norm(self.vectors[along])
        for shift in copies:
            axes.pcolormesh((edges + shift) * length, self.z, values.T, rasterized=True, **look)
        axes.set(xlabel=f"along vector {along + 1} ({self.unit})", ylabel=f"z ({self.unit})")


def scene_lattice(problem: Problem) -> "Dataset":
    """What a result would hold of its structure."""
    out = describe_cell(LatticeCase(problem))
    return Report(out.variables, out.coords, [], True, 0, {}).to_dataset()


def draw_lattice(result: "Dataset", figure: "Figure | None") -> "Figure":
    """Three cells each way from above, and a cut along the vector that crosses the most."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    raster, owner, names = (
        _Raster(result),
        result[variables.CELL_BODY.name].values,
        result["body"].values,
    )
    colours = [f"C{number % 10}" for number in range(len(names))]
    look = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(names) - 0.5}
    highest = owner.shape[2] - 1 - (owner >= 0)[:, :, ::-1].argmax(axis=2)
    seen = np.take_along_axis(owner, highest[..., None], 2)[..., 0]
    changes = [(np.diff(owner, axis=axis) != 0).sum(axis=(axis, 2)) for axis in (0, 1)]
    along = int(changes[1].sum() > 1.5 * changes[0].sum())
    filled = (owner >= 0).sum(axis=(along, 2)) + owner.size * (changes[along] > 0)
    cut = owner.take(filled.argmax(), 1 - along)

    figure = canvas(figure, 12, 4.6)
    above, side = figure.subplots(1, 2, width_ratios=(2, 3))
    raster.from_above(above, np.ma.masked_less(seen, 0), range(-1, 2), **look)
    raster.from_side(side, np.ma.masked_less(cut, 0), along, range(-1, 2), **look)
    ends = np.array([result["bottom"].values, result["top"].values]).T / raster.metres
    low, high = ends[np.isfinite(ends)].min(), ends[np.isfinite(ends)].max()
    low, high = low - 0.3 * (high - low), high + 0.3 * (high - low)
    for number in np.flatnonzero(result[variables.IS_LAYER.name]):
        bottom, top = np.clip(ends[number], low, high)
        side.axhspan(bottom, top, color=colours[number], linewidth=3 * (bottom == top), zorder=0)
    is_flat = high - low < _LEAST_HEIGHT * np.ptp(side.get_xlim())
    side.set(ylim=(low, high), aspect="auto" if is_flat else "equal")
    side.set_title("cut" + ", with z stretched" * bool(is_flat), fontsize="medium")
    above.set_title("from above; one cell is dashed", fontsize="medium")
    legend(
        side,
        [Patch(color=c, label=plain(n)) for c, n in zip(colours, names, strict=True)][:_MOST_NAMES],
    )
    title(figure, result, "Lattice")
    return figure


def draw_cell_map(
    result: "Dataset", kind: str, at: float | str | None, figure: "Figure | None"
) -> "Figure":
    """Three cuts through the largest value."""
    if kind not in CELL_MAPS or CELL_MAPS[kind].name not in result:
        raise NothingToDrawError(
            f'the result has no {kind} map; with compute = ["maps"], a lattice has "emission" for '
            'a [pattern], and "pump_absorption" and "pump_field" for a [pump]'
        )
    array, words = result[CELL_MAPS[kind].name], "Map in one cell"
    if "omega" in array.dims:
        sums = array.sum(variables.MAP_AXES).values
        index = int(sums.argmax()) if at is None else nearest_frequency(result, at)
        array = array.isel(omega=index)
        words += f" at {wavelength_label(result['omega'].values[index])}"
    raster, values = _Raster(result), array.values
    first, second, third = np.unravel_index(np.nan_to_num(values).argmax(), values.shape)
    look = {"cmap": "inferno", "vmin": 0, "vmax": np.nan_to_num(values).max() or 1}
    figure = canvas(figure, 13, 4)
    panels = figure.subplots(1, 3)
    mesh = raster.from_above(panels[0], values[:, :, third], range(1), **look)
    height = raster.z[third : third + 2].mean()
    panels[0].set_title(f"z = {height:.3g} {raster.unit}", fontsize="medium")
    raster.from_side(panels[1], values[:, second], 0, range(1), **look)
    raster.from_side(panels[2], values[first], 1, range(1), **look)
    figure.colorbar(mesh, ax=panels, label=_CAPTIONS[kind])
    title(figure, result, words)
    return figure


def _widest_fan(result: "Dataset") -> tuple[Array, Array, str]:
    """The most directions that lie in one upright plane on one side, with their signed angles."""
    vectors = np.array([result[f"direction_{axis}"].values for axis in "xyz"]).T
    fans = [
        (
            np.flatnonzero(
                (np.abs(vectors[:, :2] @ [-np.sin(phi), np.cos(phi)]) < 1e-6)
                & (side * vectors[:, 2] > 0)
            ),
            phi,
            side,
        )
        for phi in np.unique(np.round(result["phi"].values % np.pi, 7))
        for side in (1, -1)
    ]
    chosen, phi, side = max(fans, key=lambda fan: len(fan[0]))
    angles = np.arcsin(np.clip(vectors[chosen, :2] @ [np.cos(phi), np.sin(phi)], -1, 1))
    angles, first = np.unique(np.degrees(angles).round(6), return_index=True)
    return (
        chosen[first],
        angles,
        f"angle from {'+' if side > 0 else '-'}z, at φ = {np.degrees(phi):.4g}° (deg)",
    )


def emissivity(
    result: "ResultLike",
    *,
    source: str | None = None,
    unit: str | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """The directional emissivity of a lattice or of layers, for s and p, over angle and wavelength.

    It is that of all sources together, or of one. `unit` is that of the spectral axis.
    """
    result = first_point(as_result(result))
    if per_area.DIRECTIONAL.name not in result or result.sizes.get("omega", 0) < 2:
        raise NothingToDrawError(
            "this needs a lattice or layers, a [pattern], and several frequencies"
        )
    chosen, angles, label = _widest_fan(result)
    if len(chosen) < _FEWEST_ANGLES:
        raise NothingToDrawError(f"this needs {_FEWEST_ANGLES} or more directions in one plane")
    names = result["source"].values.tolist()
    if source is not None and source not in names:
        raise InputError(
            f"source = {source!r}: the result has no such source; {nearest(source, names)}"
        )
    arrays = [
        result[each.name]
        .sel(source=[source] if source else names)
        .isel(direction=chosen)
        .sum("source")
        for each in (per_area.DIRECTIONAL_S, per_area.DIRECTIONAL_P)
    ]
    axis, top = (
        spectral_axis(result["omega"].values, unit),
        max(float(each.max()) for each in arrays),
    )
    y = axis.position(result["omega"].values)
    figure = canvas(figure, 10, 4.4)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, array, name in zip(panels, arrays, "sp", strict=True):
        look = {"cmap": "inferno", "vmin": 0, "vmax": top or 1, "rasterized": True}
        edges = np.clip(_edges(y), y.min(), y.max())
        mesh = axes.pcolormesh(_edges(angles), edges, array.transpose("omega", ...).values, **look)
        axes.set(xlabel=label, yscale="log" if y.max() > 12 * y.min() else "linear")
        axes.set_title(f"{name} polarisation", fontsize="medium")
    panels[0].set_ylabel(heading(axis.kind, axis.unit))
    figure.colorbar(mesh, ax=panels, label="directional emissivity")
    title(figure, result, f"Emissivity of {plain(source) if source else 'all sources'}")
    return figure
