"""A table as text, and its rows from the variables of a result."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rytov.results.report import Report, Variable

MAX_ROWS = 24


@dataclass(frozen=True)
class TextTable:
    headings: list[str]
    rows: list[list[str]]
    labels: int  # this many columns hold names, and the rest numbers
    note: str
    title: str = ""


def heading(name: str, unit: str | None) -> str:
    return name.replace("_", " ") + (f" ({unit})" if unit not in (None, "", "1") else "")


def label(report: Report, dim: str, index: int) -> str:
    if dim == "direction":
        return f"{index}: theta {np.degrees(report.coords['theta'].values[index]):.4g} deg"
    value = report.coords[dim].values[index] if dim in report.coords else index
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _cell(variable: Variable, place: dict[str, int], digits: int) -> str:
    values: Any = variable.values[tuple(place.get(dim, slice(None)) for dim in variable.dims)]
    if variable.dims[-1:] == ("axis",) and digits == 1:
        values = np.linalg.norm(values)
    return " ".join(f"{value: .{digits}e}" for value in np.atleast_1d(values))


def text_table(
    report: Report, names: list[str], dims: list[str], places: Iterable[dict[str, int]], note: str
) -> TextTable:
    """A row for each of the `places`, labelled by its `dims`, and a column for each variable."""
    columns = []
    for name in names:
        variable = report.variables[name]
        if {*variable.dims} <= {*report.variables[names[0]].dims}:
            digits = 6 if variable.unit == "K" else 4  # a rise may be a small part of it
            columns.append((heading(name, variable.unit), variable, digits))
            if error := report.variables.get(f"{name}_error"):
                columns.append(("error", error, 1))
    rows = [
        [label(report, dim, place[dim]) for dim in dims]
        + [_cell(variable, place, digits) for _, variable, digits in columns]
        for place in places
    ]
    headings = [heading(dim, getattr(report.coords.get(dim), "unit", None)) for dim in dims]
    return TextTable([*headings, *(text for text, *_ in columns)], rows, len(dims), note)
