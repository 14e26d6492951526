"""Each cell's share of the results, on the finest grid."""

import re

import numpy as np

from rytov._typing import Array
from rytov.grid.cells import Cells
from rytov.grid.medium import sum_over_parts
from rytov.study.channels import Mixing
from rytov.study.extrapolate import Estimate
from rytov.study.outputs import Outputs
from rytov.study.quadrature import Nodes
from rytov.study.report import Variable
from rytov.study.track import Track


def map_suffixes(names: list[str]) -> list[str]:
    """The bodies' names as parts of variable names, kept distinct."""
    suffixes: list[str] = []
    for name in names:
        suffix = re.sub(r"[^A-Za-z0-9]", "_", name)
        while suffix in suffixes:
            suffix += "_"
        suffixes.append(suffix)
    return suffixes


def on_grid(cells: Cells, values: Array) -> Array:
    """From (..., cells) to (..., x, y, z)."""
    full = np.zeros((*values.shape[:-1], *cells.shape), values.dtype)
    full[(..., *cells.index.T)] = values
    return full


def add_maps(out: Outputs, track: Track, nodes: Nodes, estimate: Estimate, mixing: Mixing) -> None:
    problem = track.case.problem
    stage = track.case.stage(min(track.top(each) for each in nodes.omega))
    tau = track.pick("transmission", estimate.value)
    lines = mixing.luminous_in_band if nodes.is_band else mixing.luminous
    power = (mixing.thermal + lines).sum(axis=0) / (2 * np.pi)
    unit = "W" if nodes.is_band else "W/(rad/s)"
    if nodes.is_band:
        heat = mixing.thermal.sum(axis=0) * nodes.weights[:, None]
        power = (heat + lines.sum(axis=0) * nodes.band_weights[:, None]) / (2 * np.pi)

    def gathered(name: str, body: int, factors: Array, totals: Array) -> Array | None:
        """Scaled so that the cells add up to the extrapolated `totals` (frequencies, channels)."""
        spectrum: list[Array] = []
        for node, omega in enumerate(nodes.omega):
            terms = [
                (factors[node, source] * totals[node, source])[..., None] * _shares(values)
                for (kind, source, owner), values in track.finest[omega].maps.items()
                if (kind, owner) == (name, body)
            ]
            if not terms:
                return None
            spectrum.append(
                np.sum(terms, axis=0) + (spectrum.pop() if node and nodes.is_band else 0)
            )
        return spectrum[0] if nodes.is_band else np.array(spectrum)

    names = [body.name for body in problem.bodies]
    for body, suffix in enumerate(map_suffixes(names)):
        cells = stage.layout.cells[body]
        axes = tuple(f"{axis}_{suffix}" for axis in "xyz")
        for axis, name in enumerate(axes):
            start = problem.bodies[body].center[axis] + cells.origin[axis]
            positions = start + cells.spacing[axis] * np.arange(cells.shape[axis])
            attrs = {"body": names[body], "spacing": float(cells.spacing[axis])}
            out.coords[name] = Variable((name,), positions, "m", attrs)

        fill = sum_over_parts(cells, cells.part_fill)
        mean = sum_over_parts(cells, cells.part_fill * stage.temperatures[body]) / fill
        spectral = () if nodes.is_band else ("omega",)
        maps: list[tuple[str, tuple[str, ...], str, Array | None]] = [
            ("fill", (), "1", fill),
            ("temperature_map", (), "K", mean),
            ("emission_map", spectral, unit, gathered("emission", body, power, tau[..., -1])),
        ]
        if not nodes.is_band:
            shares = gathered("emission", body, mixing.unit.sum(axis=0), tau[..., -1])
            maps.append(("transmission_map", spectral, "1", shares))
        if len(names) > 1:
            shares = gathered("absorption", body, power, tau[..., body])
            nothing = np.zeros((len(nodes.omega),) * len(spectral) + (len(cells),))
            maps.append(("absorption_map", spectral, unit, nothing if shares is None else shares))
        if "stokes" in track:
            shares = gathered(
                "intensity", body, power, track.pick("stokes", estimate.value)[..., 0]
            )
            maps.append(
                ("intensity_map", (*spectral, "direction"), unit.replace("W", "W/sr"), shares)
            )
        for name, dims, map_unit, values in maps:
            if values is not None:
                out.variables[f"{name}_{suffix}"] = Variable(
                    dims + axes, on_grid(cells, values), map_unit, {"body": names[body]}
                )


def _shares(values: Array) -> Array:
    return values / np.maximum(values.sum(axis=-1, keepdims=True), 1e-300)
