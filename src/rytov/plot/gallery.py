"""Every picture that a result allows."""

import io
import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from rytov._typing import Array
from rytov.errors import InputError
from rytov.observables.catalog import declarations, map_kinds
from rytov.observables.lattice import has_lattice
from rytov.observables.layers import has_layers
from rytov.plot.arrangement import bodies
from rytov.plot.gridded import result_cells, scene_cells
from rytov.plot.lattice import CELL_MAPS, draw_lattice, emissivity
from rytov.plot.layer_maps import layer_maps
from rytov.plot.layers import modes, result_stack
from rytov.plot.links import transfers
from rytov.plot.patterns import pattern, pattern_3d
from rytov.plot.probes import fields
from rytov.plot.slices import maps
from rytov.plot.solids import draw_geometry
from rytov.plot.spectra import draw_spectra, spectral_axis, spectrum
from rytov.plot.style import NothingToDrawError, nearest_frequency
from rytov.plot.trends import convergence, sweep
from rytov.plot.vectors import forces
from rytov.scene.schema import Scene
from rytov.writers.many_bodies import has_many_bodies
from rytov.writers.selection import body_maps, first_point

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

Drawing = Callable[..., "Figure"]


def _other_spectra(result: "Dataset", unit: str | None) -> Iterator[tuple[str, Drawing]]:
    for picture, subject, quantities in (each for own in declarations() for each in own.spectra):
        names = [
            name
            for name in (quantity.name for quantity in quantities)
            if name in result and result[name].sizes.get("omega", 0) > 1
            if result[name].fillna(0).any()
        ]
        if names:
            yield picture, partial(draw_spectra, result, names, unit, subject=subject)


def _varies(kelvin: Array) -> bool:
    warm = kelvin[kelvin > 0]
    return bool(len(warm) and warm.max() > (1 + 1e-7) * warm.min())


def _maps(result: "Dataset", at: str | None) -> Iterator[tuple[str, Drawing]]:
    for kind, quantity in CELL_MAPS.items():
        if quantity.name in result:
            is_spectral = "omega" in result[quantity.name].dims
            yield f"map_{kind}", partial(maps, result, kind, at=at if is_spectral else None)
    mapped = body_maps(first_point(result))
    for kind in map_kinds():
        arrays = [body.maps[kind] for body in mapped if kind in body.maps]
        if kind == "temperature":
            arrays = [array for array in arrays if _varies(array.values)]
        if kind == "absorption":
            arrays += layer_maps(first_point(result)).values()
        if not any(array.fillna(0).any() for array in arrays):
            continue
        draw = partial(maps, result, kind, at=at if "omega" in arrays[0].dims else None)
        if "direction" not in arrays[0].dims:
            yield f"map_{kind}", draw
        for index in range(arrays[0].sizes.get("direction", 0)):
            yield f"map_{kind}_{index}", partial(draw, direction=index)


def pictures(
    result: "Dataset", unit: str | None = None, at: str | None = None, scene: Scene | None = None
) -> Iterator[tuple[str, "Figure"]]:
    """Each picture with a name for its file. `scene` supplies shapes that the result lacks."""
    from matplotlib.figure import Figure

    if "omega" not in result.coords and (at or unit):
        raise InputError(f"{at or unit!r} has no effect, as the result has no spectrum")
    if at is not None:
        nearest_frequency(result, at)
    if unit is not None:
        spectral_axis(result["omega"].values, unit)

    def shapes(figure: "Figure") -> "Figure":
        if has_lattice(result):
            return draw_lattice(first_point(result), figure)
        if has_layers(result):
            return result_stack(result, figure)
        cells = scene_cells(scene, result) if scene else result_cells(result)
        return draw_geometry(cells, first_point(result), figure)

    pump_at = None if "pump_omega" in result else at
    first: dict[str, Drawing] = {
        "geometry": shapes,
        "spectrum": partial(spectrum, result, unit=unit),
        "sweep": partial(sweep, result, at=at),
        "modes": partial(modes, result, unit=unit),
        "pattern": partial(pattern, result, at=at),
        "emissivity_by_angle": partial(emissivity, result, unit=unit),
        "pattern_3d": partial(pattern_3d, result, at=at),
        "pump_pattern": partial(pattern, result, at=pump_at, pump=True),
        "pump_pattern_3d": partial(pattern_3d, result, at=pump_at, pump=True),
        "fields": partial(fields, result, at=at),
        "forces": partial(forces, result, at=at),
    }
    if has_many_bodies(result.coords) and not has_layers(result):
        overviews = {"bodies": bodies, "transfers": transfers}
        first = {name: partial(draw, result, at=at) for name, draw in overviews.items()} | first
    last: list[tuple[str, Drawing]] = [("convergence", partial(convergence, result))]
    for name, draw in itertools.chain(
        first.items(), _other_spectra(result, unit), _maps(result, at), last
    ):
        try:
            figure = draw(figure=Figure())
        except NothingToDrawError:
            continue
        yield name, figure


def render(figure: "Figure", file_format: str, dpi: int) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=file_format, dpi=dpi)
    return buffer.getvalue()
