"""How a result changes along its sweep, and with the grid."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rytov.errors import InputError
from rytov.observables.catalog import plotted
from rytov.plot.curves import MAX_CURVES, choose, draw_curves, finish
from rytov.plot.style import (
    NothingToDrawError,
    canvas,
    entry_label,
    is_over_band,
    legend,
    length_unit,
    nearest_frequency,
    swept_values,
    title,
    wavelength_label,
)
from rytov.writers.many_bodies import has_many_bodies
from rytov.writers.selection import as_result, first_point, largest_entries, sweep_dim
from rytov.writers.text_table import heading

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

    from rytov.writers.selection import ResultLike

_FEW_FREQUENCIES = 3


def _with_changing_temperatures(
    result: "Dataset", names: list[str], dim: str
) -> dict[str, "Dataset"]:
    """What to draw for each name. A temperature that stays would flatten the others' curves."""
    shown: dict[str, Dataset] = {}
    for name in names:
        array = result[name]
        if array.attrs.get("units") != "K":
            shown[name] = result
        elif not any(array.equals(result[other]) for other in shown):
            changes = array.max(dim) - array.min(dim) > 1e-9 * array.max(dim)
            if changes.any():
                shown[name] = result.isel(body=changes.values)
    return shown


def sweep(
    result: "ResultLike",
    variable: str | None = None,
    *,
    at: float | str | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Powers and forces, or any other `variable`, against the swept coordinate.

    What is spectral is shown at the frequency nearest `at`, or at the one that radiates most.
    """
    result = as_result(result)
    if not (dim := sweep_dim(result)):
        raise NothingToDrawError("the result has no sweep; give the scene a [sweep] table")
    names = choose(result, variable, list(plotted("sweep", is_over_band(result, at))), dim)
    words, shown = "", dict.fromkeys(names, result)
    if variable is None:
        shown = _with_changing_temperatures(result, names, dim)
        names = list(shown)
    if any("omega" in result[name].dims for name in names):
        if at is not None or not 1 < result.sizes["omega"] <= _FEW_FREQUENCIES:
            result = result.isel(omega=[nearest_frequency(result, at)])
            words = f"at {wavelength_label(result['omega'].item())}"
    elif at is not None:
        raise InputError(f"at = {at!r}: {names[0]} does not depend on frequency")
    x, unit = swept_values(result[dim])
    figure = canvas(figure, 9, 0.8 + 2.9 * len(names))
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, names, strict=True):
        draw_curves(axes, result if "omega" in result[name].dims else shown[name], name, dim, x)
        finish(axes, x)
        if words and "omega" in result[name].dims:
            side: Any = (
                "left" if axes.get_title("right") and has_many_bodies(result.coords) else "center"
            )
            axes.set_title(words, fontsize="medium", loc=side)
    panels[-1].set_xlabel(heading(dim, unit))
    title(figure, result, "Sweep")
    return figure


def convergence(result: "ResultLike", *, figure: "Figure | None" = None) -> "Figure":
    """How far the value on each grid is from the final one, whose error is drawn at cell size 0."""
    result = first_point(as_result(result))
    if "convergence_value" not in result or result["convergence_cell"].count() < 2:
        raise NothingToDrawError("the result comes from one grid; with no voxel, grids are refined")
    there = result.sel(omega=result["convergence_omega"].item(), method="nearest")
    final, error = there["transmission"], there["transmission_error"]
    words = f"the transmission at {wavelength_label(there['omega'].item())}"
    pairs, total = largest_entries(final, (), MAX_CURVES)
    if not total:
        raise NothingToDrawError(f"{words} is zero, so it has no convergence to show")
    cell = result["convergence_cell"].values
    unit, metres = length_unit(np.nanmax(cell))
    figure = canvas(figure, 9, 4.2)
    axes = figure.subplots()
    axes.axhline(0, color="0.5", linewidth=0.8)
    for pair in pairs:
        value = final.isel(pair).item()
        percent = 100 * (result["convergence_value"].isel(pair).values / value - 1)
        (line,) = axes.plot(
            cell / metres, percent, "o-", label=entry_label(final, pair), gid="named"
        )
        width = 100 * min(error.isel(pair).item() / value, 1)
        axes.errorbar(0, 0, width, fmt="s", color=line.get_color(), capsize=4)
    axes.set(xlabel=f"cell size ({unit})", ylabel="difference from the final value (%)")
    if has_many_bodies(result.coords) and total > len(pairs):
        axes.set_title(f"the largest {len(pairs)} of {total:,}", fontsize="small", loc="right")
    axes.grid(alpha=0.25)
    legend(axes)
    title(figure, result, f"Convergence of {words}")
    return figure
