"""The short tables of a result, for the terminal and the HTML report."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rytov.observables.beside_layers import is_shown
from rytov.observables.catalog import declarations
from rytov.results.report import Report
from rytov.writers.many_bodies import has_many_bodies, is_whole, layer_names
from rytov.writers.ranked_tables import BODY_DIMS, ranked_tables
from rytov.writers.text_table import MAX_ROWS, TextTable, text_table

_POWERS = "power", "power_per_area"
_NET_POWERS = "net_power", "net_power_per_area"


def _table(report: Report, names: list[str]) -> TextTable:
    first = report.variables[names[0]]
    sizes = {d: n for d, n in zip(first.dims, np.shape(first.values), strict=True) if d != "axis"}
    shown: dict[str, Any] = {dim: range(size) for dim, size in sizes.items()}
    if "omega" in sizes:
        count = max(2, MAX_ROWS * sizes["omega"] // math.prod(sizes.values()))
        shown["omega"] = np.unique(np.linspace(0, sizes["omega"] - 1, count).round().astype(int))

    places = [dict(zip(sizes, each, strict=True)) for each in itertools.product(*shown.values())]
    if "source" in sizes and "sink" in sizes:
        sources, sinks = (report.coords[dim].values for dim in ("source", "sink"))
        places = [each for each in places if sources[each["source"]] != sinks[each["sink"]]]
    if "source" in sizes and len(layers := layer_names(report.coords)):
        # What an endless layer has only per area is not a number.
        is_layer = np.isin(report.coords["source"].values, layers)
        places = [
            each
            for each in places
            if not (is_layer[each["source"]] and np.isnan(first.values[*each.values()]).all())
        ]
    count, total = len(shown.get("omega", ())), sizes.get("omega", 0)
    note = f"({count} of {total} frequencies; --json and -o give all)" if count < total else ""
    return text_table(report, names, list(sizes), places, note)


def summary_tables(report: Report) -> Iterator[TextTable]:
    """A table that is all zero is left out, unless there is nothing else."""
    variables, tables = report.variables, []
    for choices in (table for declared in declarations() for table in declared.tables):
        if chosen := next((each for each in choices if is_shown(variables, each[0].name)), None):
            tables.append([quantity.name for quantity in chosen if quantity.name in variables])
    telling = [
        names for names in tables if any(np.nan_to_num(variables[n].values).any() for n in names)
    ]
    is_many = has_many_bodies(report.coords)
    # The totals of the power have the net power too, unless some bodies were selected.
    has_totals = any(names[0] in _POWERS for names in telling) and is_whole(report.coords)
    for names in telling or tables[:1]:
        if not (is_many and {*BODY_DIMS} & {*variables[names[0]].dims}):
            yield _table(report, names)
        elif names[0] not in _NET_POWERS or not has_totals:
            yield from ranked_tables(report, names)


def closing_line(report: Report) -> str:
    omega: Any = report.coords["omega"].values if "omega" in report.coords else []
    span = f", {omega[0]:.3g} to {omega[-1]:.3g} rad/s" if len(omega) > 1 else ""
    closed = report.variables.get("closed_form")
    count = 0 if closed is None else int(np.atleast_2d(closed.values)[0].sum())
    spheres = f"; bodies in closed form: {count}" * (count > 0)
    return f"frequencies: {len(omega)}{span}; solves: {report.solves}{spheres}"
