"""Cuts through the maps of each body."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rytov._typing import Array
from rytov.errors import InputError
from rytov.model.problem import FEW_BODIES
from rytov.observables.catalog import map_kinds
from rytov.observables.lattice import has_lattice
from rytov.observables.layers import has_layers
from rytov.plot.lattice import draw_cell_map
from rytov.plot.layer_maps import draw_layer, layer_maps
from rytov.plot.style import (
    NothingToDrawError,
    canvas,
    length_unit,
    nearest_frequency,
    plain,
    title,
    wavelength_label,
)
from rytov.scene.table import nearest
from rytov.writers.many_bodies import largest
from rytov.writers.selection import BodyMaps, as_result, body_maps, direction_label, first_point
from rytov.writers.text_table import heading

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from rytov.writers.selection import ResultLike

MAX_BODIES = FEW_BODIES
_OF_MANY = 2  # bodies that are shown
_SLIVER = 0.05  # the density in a cell with less of the body than this says little
_MAX_ASPECT = 4


def cut_index(fill: Array, normal: int) -> int:
    """The layer of cells nearest the middle that has a fair part of the body in it."""
    amount = fill.sum(axis=tuple(axis for axis in range(3) if axis != normal))
    layers = np.flatnonzero(amount >= 0.02 * amount.max())
    return int(layers[abs(layers - (len(amount) - 1) / 2).argmin()])


def draw_cuts(
    panels: "list[Axes]", edges: list[Array], fill: Array, values: Array, **look: Any
) -> Any:
    """Cuts across z, y and x through `values` (nx, ny, nz), or through colours (nx, ny, nz, 4)."""
    unit, metres = length_unit(max(np.ptp(edge) for edge in edges) / 2)
    for axes, normal in zip(panels, (2, 1, 0), strict=True):
        index = cut_index(fill, normal)
        across, up = (axis for axis in range(3) if axis != normal)
        layer = values.take(index, axis=normal).swapaxes(0, 1)
        mesh = axes.pcolormesh(edges[across] / metres, edges[up] / metres, layer, **look)
        mesh.set_rasterized(True)
        aspect = np.ptp(edges[up]) / np.ptp(edges[across])
        axes.set_box_aspect(np.clip(aspect, 1 / _MAX_ASPECT, _MAX_ASPECT))
        axes.set(xlabel=f"{'xyz'[across]} ({unit})", ylabel=f"{'xyz'[up]} ({unit})")
        level = round(edges[normal][index : index + 2].mean() / metres, 9) + 0.0
        stretched = "" if 1 / _MAX_ASPECT <= aspect <= _MAX_ASPECT else "\n(not to scale)"
        axes.set_title(f"{'xyz'[normal]} = {level:.4g} {unit}{stretched}", fontsize="medium")
        axes.locator_params(nbins=5 if 0.3 < aspect < 3 else 3)
    return mesh


def _draw_body(row: Any, body: BodyMaps, kind: str, place: dict[str, int]) -> None:
    array = body.maps[kind].isel(place, missing_dims="ignore")
    values, unit = array.values, array.attrs.get("units", "1")
    if "axis" in array.dims:
        values = np.linalg.norm(values, axis=0)
    shown = body.fill >= _SLIVER * body.fill.max()
    values = np.where(shown, values, np.nan)
    if map_kinds()[kind].is_extensive:
        values = values / np.where(shown, body.fill, 1) / body.spacing.prod()
        unit += "/m³"
    low, high = np.nanquantile(values[body.fill >= body.fill.max() / 2], [0, 1])
    # Rounding noise must not be stretched into a pattern. A true rise in temperature may be small.
    is_rise = kind == "temperature" and low < (1 - 1e-7) * high
    low = low if is_rise else min(low, 0.99 * high)
    panels = row.subplots(1, 3)
    limits = {"vmin": low, "vmax": high or 1, "cmap": "inferno"}
    mesh = draw_cuts(panels, body.edges, body.fill, values, **limits)
    for axes in panels:
        axes.set_facecolor("0.9")
    row.colorbar(mesh, ax=panels, shrink=0.9, aspect=15, label=heading(kind, unit))
    row.supylabel(plain(body.name))


def maps(
    result: "ResultLike",
    kind: str = "emission",
    *,
    body: str | None = None,
    at: float | str | None = None,
    direction: int | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Three cuts through a map of each body, per volume of its material.

    `kind` is "emission", "transmission", "absorption", "intensity", "temperature",
    "layer_emission", "pump_absorption" or "pump_field" (the length of E). `at` picks the nearest
    frequency, and `direction` counts the directions of an intensity map from 0. Layers have a map
    of absorption, seen from above.
    """
    if kind not in map_kinds():
        raise InputError(
            f"kind = {kind!r}: unknown kind of map; {nearest(kind, list(map_kinds()))}"
        )
    result = first_point(as_result(result))
    if has_lattice(result):
        if body is not None or direction:
            raise InputError("body and direction have no effect on the maps of a lattice")
        return draw_cell_map(result, kind, at, figure)
    if has_layers(result):
        raise NothingToDrawError("layers have no cells; `modes` draws their map")
    bodies = [own for own in body_maps(result) if kind in own.maps]
    layers = layer_maps(result) if kind == "absorption" else {}
    if not bodies:
        raise NothingToDrawError(f'the result has no {kind} map; maps need compute = ["maps"]')
    sizes = bodies[0].maps[kind].sizes
    if body is not None:
        if body not in (names := [*(own.name for own in bodies), *layers]):
            raise InputError(f"body = {body!r}: no body with this map; {nearest(body, names)}")
        bodies = [own for own in bodies if own.name == body]
    layers = {name: own for name, own in layers.items() if body == name or (not body and own.any())}
    lit = [own for own in bodies if np.nan_to_num(own.maps[kind].values).any()]
    bodies = lit if lit or layers else bodies

    place, words = {}, [f"Map of {heading(kind, None)}"]
    if "omega" in sizes:
        place["omega"] = nearest_frequency(result, at)
        words[0] += f" at {wavelength_label(result['omega'].values[place['omega']])}"
    elif at is not None:
        raise InputError(f"at = {at!r}: this map is not by frequency, as those of a band never are")
    elif not map_kinds()[kind].temperature_independent and map_kinds()[kind].is_extensive:
        words[0] += " over the band"
    if direction is not None and direction not in range(count := sizes.get("direction", 0)):
        raise InputError(f"direction = {direction!r}: this map has {count} directions, from 0")
    if "direction" in sizes:
        place["direction"] = direction or 0
        words.append(f"towards {direction_label(result, place['direction'])}")
    if len(bodies) > MAX_BODIES:
        words.append(f"the {_OF_MANY} of {len(bodies):,} bodies with the largest values")
        arrays = (own.maps[kind].variable.isel(place, missing_dims="ignore") for own in bodies)
        peaks = np.array([np.nanmax(abs(array.values), initial=0) for array in arrays])
        bodies = [bodies[index] for (index,) in largest(peaks, _OF_MANY)]
    shown = sorted(layers, key=lambda name: -float(layers[name].sum()))[:MAX_BODIES]
    figure = canvas(figure, 11.5, 0.5 + 3.2 * (len(bodies) + len(shown)))
    rows = figure.subfigures(len(bodies) + len(shown), squeeze=False)[:, 0]
    for row, own in zip(rows, bodies, strict=False):
        _draw_body(row, own, kind, place)
    for row, name in zip(rows[len(bodies) :], shown, strict=True):
        draw_layer(row, name, layers[name].isel(place))
    title(figure, result, *words)
    return figure
