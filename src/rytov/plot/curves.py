"""Any variable of a result as curves with their errors."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rytov._typing import Array
from rytov.errors import InputError
from rytov.model.problem import AMBIENT
from rytov.observables.beside_layers import is_shown
from rytov.observables.layers import has_layers
from rytov.plot.style import NothingToDrawError, entry_label, legend
from rytov.scene.table import nearest
from rytov.writers.many_bodies import changes, has_many_bodies, layer_names
from rytov.writers.selection import is_map, largest_entries, sweep_dim
from rytov.writers.text_table import heading

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import DataArray, Dataset

MAX_CURVES = 10
_MAX_SUMS = 4  # of each kind, as for several points of a sweep
_FEW_POINTS = 12  # up to here, points get markers and error bars in place of a band
_DECADES = 6


def choose(result: "Dataset", wanted: str | None, usual: list[str], along: str) -> list[str]:
    """The variable asked for, or those of the usual ones that are not all zero."""
    names = [
        str(name)
        for name, array in result.variables.items()
        if name not in result.coords
        if along in array.dims and not is_map(array) and not str(name).endswith("_error")
    ]
    if wanted is not None:
        if wanted not in names:
            rule = f"the result has no such variable along {along}"
            raise InputError(f"variable = {wanted!r}: {rule}; {nearest(wanted, names)}")
        return [wanted]
    present = [
        name
        for name in usual
        if name in names and is_shown(result, name) and result[name].fillna(0).any()
    ]
    if not present:
        raise NothingToDrawError(f"each of {', '.join(usual)} is zero or is not in the result")
    return present


def _draw(axes: "Axes", x: Array, y: Array, error: Array, label: str) -> None:
    known = np.flatnonzero(np.isfinite(y))
    known = known[np.argsort(x[known])]
    x, y, error = x[known], y[known], error[known]
    few = len(x) <= _FEW_POINTS
    (line,) = axes.plot(x, y, marker="o" if few else None, markersize=4, gid="named")
    line.set_label(label)  # given to `plot`, an empty one would be replaced
    # An error that is not known is drawn as larger than the value.
    error = np.where(np.isinf(error), abs(y).max(initial=0), error)
    if few:
        axes.errorbar(x, y, error, fmt="none", color=line.get_color(), capsize=2)
    else:
        axes.fill_between(x, y - error, y + error, color=line.get_color(), alpha=0.25, linewidth=0)


def _with_sums(
    array: "DataArray", error: "DataArray", layers: Array
) -> list[tuple["DataArray", "DataArray", str]]:
    """Of many bodies: sums and then single curves, with errors and the start of their labels."""

    def summed(label: str, *dims: str, **part: Any) -> tuple["DataArray", "DataArray", str]:
        values, spread = (each.isel(part).sum(dims, skipna=False) for each in (array, error))
        return values, spread, label

    if {"source", "body"} <= {*array.dims}:
        values, spread, label = summed("all sources", "source")
        return [(values.assign_attrs(array.attrs), spread, label)]
    if "sink" not in array.dims:
        return [(array, error, "")]
    outward = array["sink"].values == AMBIENT
    to_layers, sources = np.isin(array["sink"], layers), ~np.isin(array["source"], layers)
    parts = {"ambient": outward, "layers": to_layers, "other bodies": ~outward & ~to_layers}
    sums = [
        summed(f"all → {label}", "source", "sink", source=sources, sink=own)
        for label, own in parts.items()
        if own.any()
    ]
    return [*sums, (array, error, "")]


def draw_curves(
    axes: "Axes", result: "Dataset", name: str, along: str, x: Array, factor: Array | float = 1.0
) -> list[dict[str, int]]:
    """Draw `factor` times a variable against `x`. Returns the index of each curve drawn."""
    array = result[name].transpose(..., along)
    array = array.where(~np.isinf(array))  # as the flow between layers in contact is
    errors = result[f"{name}_error"] if f"{name}_error" in result else 0 * abs(array)
    sets = [(array, errors.transpose(*array.dims), "")]
    is_many = has_many_bodies(array.coords) and not has_layers(result)
    *sums, (array, errors, prefix) = (
        _with_sums(*sets[0][:2], layer_names(result.coords)) if is_many else sets
    )
    curves = [
        (*own, place) for own in sums for place in largest_entries(own[0], (along,), _MAX_SUMS)[0]
    ]
    is_swept = is_many and along == sweep_dim(result)
    change = changes(array.dims, array.values, along) if is_swept else None
    ranked = array if change is None else array.copy(data=change)
    # Components that vanish by symmetry would only crowd the legend.
    least = 1e-3 * ("axis" in array.dims)
    shown, total = largest_entries(ranked, (along,), MAX_CURVES - len(curves), least)
    shown.sort(key=lambda place: (*place.values(),))
    drawn = []
    for own, spread, text, place in [*curves, *((array, errors, prefix, each) for each in shown)]:
        y, error = (part.values[(*place.values(),)] for part in (own, spread))
        drawn.append((abs(y) if y.dtype.kind == "c" else y, error))
        text = ", ".join(filter(None, (text, entry_label(own, place))))
        _draw(axes, x, factor * drawn[-1][0], factor * error, label=text)
    if total > len(shown):
        words = f"the largest {len(shown)} of {total:,} curves"
        if change is not None:
            words = f"the {len(shown)} curves that change most"
        axes.set_title("sums, and " * bool(sums) + words, fontsize="small", loc="right")
    values, error = np.swapaxes(drawn, 0, 1)
    if np.isfinite(error).all() and (abs(values) <= error).all():  # zero, as far as is known
        reach = 2.2 * (factor * error).max()
        axes.set_ylim(-reach, reach)
    label = f"|{name}|" if array.dtype.kind == "c" else name
    axes.set_ylabel(heading(label, array.attrs.get("units")))
    return shown


def finish(axes: "Axes", x: Array) -> None:
    """Add the legend, and take logarithmic scales where the values span decades."""
    from matplotlib import ticker

    curves = [np.asarray(line.get_ydata()) for line in axes.lines if line.get_gid() == "named"]
    y = np.concatenate([np.zeros(0), *curves]) * axes.get_autoscaley_on()
    if y.any() and y.min() >= 0 and y.max() > 30 * y[y > 0].min():
        peaks = [curve.max() for curve in curves if curve.any()]
        bottom = max(y[y > 0].min(), min(y.max() * 10.0**-_DECADES, min(peaks) / 100))
        axes.set_yscale("log")
        axes.set_ylim(bottom / 1.5, y.max() * 2)
    elif y.any() and y.min() < 0:
        # An attraction may fall off over decades too.
        largest = max(curves, key=lambda curve: abs(curve).max(initial=0))
        if abs(np.sign(largest).sum()) == len(largest) and np.ptp(np.log10(abs(largest))) > 3:
            floor = max(abs(largest).min(), abs(largest).max() * 10.0**-_DECADES)
            decades = 10 ** np.arange(np.floor(np.log10(floor)), np.log10(2 * abs(y).max()))
            axes.set_yscale("symlog", linthresh=decades[0])
            axes.set_yticks([*-decades[:0:-2], 0, *decades[:0:-2]])
            axes.set_ylim(2 * y.min(), 2 * max(y.max(), floor))
    if x.min() > 0 and x.max() >= 12 * x.min():
        axes.set_xscale("log")
        if x.min() > 1e-3 and x.max() < 1e5:
            steps = (1, 2, 5) if x.max() < 300 * x.min() else (1,)
            axes.xaxis.set_major_locator(ticker.LogLocator(subs=steps))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    axes.grid(alpha=0.25)
    legend(axes)
