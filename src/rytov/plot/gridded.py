"""The cells of each body, from a scene or from a result."""

import json
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from rytov._typing import Array
from rytov.background.choice import background_of
from rytov.geometry.neighbours import Neighbours
from rytov.grid.ladder import Ladder
from rytov.grid.rasterize import rasterize
from rytov.model.copies import copies_of, original_name
from rytov.model.problem import FEW_BODIES, Body, Problem
from rytov.plot.style import NothingToDrawError
from rytov.scene.body import Shape
from rytov.scene.files import parse_toml
from rytov.scene.schema import Scene
from rytov.scene.sweep import resolve_sweep
from rytov.writers.selection import body_maps, first_point

if TYPE_CHECKING:
    from xarray import Dataset

_TYPICAL_LEVEL = 2  # refinement needs three grids
_MAX_CELLS = 300**3
_MAX_CUT = 200  # bodies
_MAX_KINDS = 10
_SHAPE_KEYS = (*Shape.model_fields, "name", "group", "voxel")


@dataclass(frozen=True)
class Gridded:
    name: str
    edges: list[Array]  # of the cells along x, y and z, in the scene's frame
    fill: Array  # (nx, ny, nz)
    region: Array  # (nx, ny, nz) the region that fills most of each cell
    region_names: list[str]


@dataclass(frozen=True)
class Layout:
    """Bodies are of one kind if they are many, and have the same shapes and the same original."""

    bodies: list[Gridded]  # all of them; or the first of each kind, if they are too many to cut
    kinds: Array  # (all bodies,) the index in `bodies` of the first of each one's kind, or -1
    centers: Array  # (all bodies, 3)
    layers: tuple[tuple[str, float, float], ...] = ()  # the name, bottom and top of each


def _cut(body: Body, spacing: Array, smoothing: bool) -> Gridded:
    cells = rasterize(body, spacing, smoothing)
    fill, region = np.zeros(cells.shape), np.zeros(cells.shape, int)
    fill[(*cells.index.T,)] = cells.fill
    order = np.lexsort((-cells.part_fill, cells.part_cell))
    largest = order[np.diff(cells.part_cell[order], prepend=-1) > 0]
    region[(*cells.index.T,)] = cells.part_region[largest]
    first = body.center + cells.origin - cells.spacing / 2
    edges = [first[i] + cells.spacing[i] * np.arange(cells.shape[i] + 1) for i in range(3)]
    names = [body.name, *(f"{body.name}/{part.name}" for part in body.regions[1:])]
    return Gridded(body.name, edges, fill, region, names)


def _spacings(problem: Problem, result: "Dataset | None") -> Array:
    """The cell (bodies, 3) of each body."""
    bodies, background = problem.bodies, background_of(problem)
    clearances = np.array([background.clearance(body) for body in bodies])
    ladder = Ladder(bodies, Neighbours(bodies), clearances)
    level = min(_TYPICAL_LEVEL, len(ladder) - 1)
    if result is not None and "cell_size" in result and result["cell_size"].count():
        edges = np.array([ladder.spacing(each).max() for each in range(len(ladder))])
        level = abs(edges - result["cell_size"].max("body").min().item()).argmin().item()
    if (count := ladder.counts(level).prod(axis=1).max()) > _MAX_CELLS:
        raise NothingToDrawError(f"{count:.3g} cells are too many to draw; use a larger voxel")
    return ladder.spacing(level)


def scene_cells(scene: Scene, result: "Dataset | None" = None) -> Layout:
    """The bodies on the finest grids of `result`, or else on typical ones."""
    axis, problems = resolve_sweep(scene)
    problem = problems[0]
    result = None if result is None else first_point(result)
    if axis and result is not None:
        problem = problems[abs(axis.values - result[axis.name].item()).argmin()]
    spacings = _spacings(problem, result)
    bodies = problem.bodies
    firsts: dict[Hashable, int] = {}
    kinds = np.arange(len(bodies))
    for number, body in enumerate(bodies if len(bodies) > FEW_BODIES else ()):
        kind = original_name(body.name), *(region.shape for region in body.regions)
        kinds[number] = firsts.setdefault(kind, number)
    chosen = list(range(len(bodies)))
    if len(bodies) > _MAX_CUT:
        chosen = list(firsts.values())[:_MAX_KINDS]
        kinds = np.array([chosen.index(kind) if kind in chosen else -1 for kind in kinds.tolist()])
    cuts = [_cut(bodies[number], spacings[number], problem.smoothing) for number in chosen]
    layers = tuple((each.name, each.bottom, each.top) for each in problem.layers)
    return Layout(cuts, kinds, np.array([body.center for body in bodies]), layers)


def _listed(tables: Any) -> list[dict[str, Any]]:
    return [tables] if isinstance(tables, dict) else list(tables or ())


def _is_self_contained(table: dict[str, Any]) -> bool:
    """Files may have moved or changed since, and large arrays are not recorded."""
    inner = _listed(table.get("parts")) + _listed(table.get("region"))
    stored = "file" not in table and not isinstance(table.get("labels"), str)
    return stored and all(map(_is_self_contained, inner))


def _poses(tables: list[dict[str, Any]], result: "Dataset") -> Iterator[Any]:
    """The keys that place each table's bodies. None for one that a selection has left out."""
    names = result["body"].values.tolist()
    centers = [[f"{x!r} m" for x in center] for center in result["center"].values.tolist()]
    rotations = result["rotation"].values
    for number, table in enumerate(tables, start=1):
        name = table.get("name", f"body{number}")
        if "positions" in table and (own := copies_of(name, names)):
            positions = [centers[index] for index in own]
            yield {"positions": positions, "rotations": rotations[own], "rotation": None}
        elif name in names:
            yield {"center": centers[names.index(name)], "rotation": rotations[names.index(name)]}
        else:
            yield None


def _recorded_shapes(result: "Dataset") -> Scene | None:
    """The scene that the result records, cut down to its geometry."""
    text = str(result.attrs.get("scene", ""))
    keys = json.loads(text) if text.startswith("{") else parse_toml(text)
    bodies = _listed(keys.get("body"))
    if not bodies or not all(map(_is_self_contained, bodies)):
        return None

    def shape(table: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in table.items() if key in _SHAPE_KEYS}

    kept = {key: keys.get(key) for key in ("length_unit", "grid", "sweep")}
    poses: list[dict[str, Any]] = [{}] * len(bodies)
    if any("positions" in body for body in bodies):
        # The result has every body's place, even if that came from a file.
        if "center" not in result:
            return None
        poses, kept["sweep"] = list(_poses(bodies, first_point(result))), None
    bodies = [
        shape(body) | pose | {"epsilon": 2, "region": list(map(shape, _listed(body.get("region"))))}
        for body, pose in zip(bodies, poses, strict=True)
        if pose is not None
    ]
    layers = [
        {key: layer.get(key) for key in ("name", "bottom", "top", "z")}
        | {"epsilon" if layer.get("z") is None else "sheet_conductivity": 2}
        for layer in _listed(keys.get("layer"))
    ]
    return Scene.model_validate(
        kept | {"body": bodies, "layer": layers, "spectrum": {"omega": 1e14}}
    )


def result_cells(result: "Dataset") -> Layout:
    if scene := _recorded_shapes(result):
        return scene_cells(scene, result)
    if bodies := body_maps(first_point(result)):
        cuts = [
            Gridded(body.name, body.edges, body.fill, np.zeros(body.fill.shape, int), [body.name])
            for body in bodies
        ]
        centers = np.array([[edge.mean() for edge in body.edges] for body in bodies])
        ends = (
            first_point(result).get(name, ()) for name in ("layer", "layer_bottom", "layer_top")
        )
        layers = zip(*(np.asarray(each).tolist() for each in ends), strict=True)
        return Layout(cuts, np.arange(len(cuts)), centers, tuple(layers))
    raise NothingToDrawError(
        "a result holds a shape from a file or an array only along with maps; plot the scene itself"
    )
