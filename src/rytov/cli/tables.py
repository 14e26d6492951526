"""The short tables that `rytov run` prints."""

import itertools
import math
from typing import Any

import numpy as np

from rytov.cli.terminal import print_table
from rytov.study.report import Report, Variable

MAX_ROWS = 24

# Each table is the first of its choices whose leading variable exists.
_TABLES = (
    ("power conductance luminescence", "transmission spectral_power"),
    ("net_power",),
    ("cone_power", "spectral_cone_power"),
    ("force", "spectral_force"),
    ("torque", "spectral_torque"),
    ("casimir_force",),
    ("casimir_torque",),
    ("total_force",),
    ("total_torque",),
    ("absorption_cross_section scattering_cross_section",),
    ("pump_force",),
    ("pump_torque",),
)


def _heading(name: str, variable: Variable | None) -> str:
    unit = variable.unit if variable else None
    return name.replace("_", " ") + (f" ({unit})" if unit not in (None, "", "1") else "")


def _label(report: Report, dim: str, index: int) -> str:
    value = report.coords[dim].values[index] if dim in report.coords else index
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _cell(variable: Variable, place: dict[str, int], digits: int) -> str:
    values: Any = variable.values[tuple(place.get(dim, slice(None)) for dim in variable.dims)]
    if variable.dims[-1:] == ("axis",) and digits == 1:
        values = np.linalg.norm(values)
    return " ".join(f"{value: .{digits}e}" for value in np.atleast_1d(values))


def _print_variables(report: Report, names: list[str]) -> None:
    first = report.variables[names[0]]
    sizes = {d: n for d, n in zip(first.dims, np.shape(first.values), strict=True) if d != "axis"}
    shown: dict[str, Any] = {dim: range(size) for dim, size in sizes.items()}
    if "omega" in sizes:
        count = max(2, MAX_ROWS * sizes["omega"] // math.prod(sizes.values()))
        shown["omega"] = np.unique(np.linspace(0, sizes["omega"] - 1, count).round().astype(int))

    columns = []
    for name in names:
        variable = report.variables[name]
        if {*variable.dims} <= {*first.dims}:
            columns.append((_heading(name, variable), variable, 4))
            if error := report.variables.get(f"{name}_error"):
                columns.append(("error", error, 1))
    rows = []
    for indices in itertools.product(*shown.values()):
        place = dict(zip(sizes, indices, strict=True))
        labels = {dim: _label(report, dim, index) for dim, index in place.items()}
        if "sink" not in labels or labels["sink"] != labels.get("source"):
            rows.append([*labels.values(), *(_cell(v, place, digits) for _, v, digits in columns)])
    headings = [_heading(dim, report.coords.get(dim)) for dim in sizes]
    print_table([*headings, *(heading for heading, *_ in columns)], rows, len(sizes))
    if len(shown.get("omega", ())) < sizes.get("omega", 0):
        print(f"({len(shown['omega'])} of {sizes['omega']} frequencies; --json and -o give all)")
    print()


def print_report(report: Report) -> None:
    for choices in _TABLES:
        for names in map(str.split, choices):
            if names[0] in report.variables:
                _print_variables(report, [name for name in names if name in report.variables])
                break
    omega = report.coords["omega"].values if "omega" in report.coords else []
    span = f", {omega[0]:.3g} to {omega[-1]:.3g} rad/s" if len(omega) > 1 else ""
    print(f"frequencies: {len(omega)}{span}; solves: {report.solves}")
