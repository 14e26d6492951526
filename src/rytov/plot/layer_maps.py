"""The map of where a layer absorbs what the bodies send it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rytov.plot.style import length_unit, plain

if TYPE_CHECKING:
    from xarray import DataArray, Dataset


def layer_maps(result: "Dataset") -> dict[str, "DataArray"]:
    """By layer, at one point of a sweep, with the coordinates x and y."""
    found = {}
    for name, variable in result.variables.items():
        if str(name).startswith("absorption_map_") and "layer" in variable.attrs:
            dims = variable.dims[-2:]
            x, y = (result.get(f"position_{dim}", result[dim]).dropna(dim).values for dim in dims)
            array = result[name][..., : len(x), : len(y)].reset_coords(drop=True)
            array = array.rename(dict(zip(dims, "xy", strict=True))).assign_coords(x=x, y=y)
            found[variable.attrs["layer"]] = array
    return found


def draw_layer(row: Any, name: str, array: "DataArray") -> None:
    """From above, and along the two lines through its peak."""
    x, y = array["x"].values, array["y"].values
    density = array.values / (x[1] - x[0]) ** 2
    unit, metres = length_unit(max(np.ptp(x), np.ptp(y)) / 2)
    label = f"absorption ({array.attrs['units']}/m²)"
    top, lines = row.subplots(1, 2)
    look = {"cmap": "inferno", "vmin": 0, "rasterized": True}
    mesh = top.pcolormesh(x / metres, y / metres, density.T, **look)
    top.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})", aspect="equal")
    top.set_title("summed over depth", fontsize="medium")
    row.colorbar(mesh, ax=top, shrink=0.9, aspect=15)
    i, j = np.unravel_index(density.argmax(), density.shape)
    lines.plot(x / metres, density[:, j], label="along x")
    lines.plot(y / metres, density[i], "--", label="along y")
    lines.set(xlabel=f"position ({unit})", ylabel=label, ylim=(0, None))
    lines.set_title("through the peak", fontsize="medium")
    lines.grid(alpha=0.25)
    lines.legend(fontsize="small")
    row.supylabel(plain(name))
