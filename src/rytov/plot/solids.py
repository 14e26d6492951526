"""The geometry as gridded."""

import itertools
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from rytov._typing import Array
from rytov.model.problem import FEW_BODIES
from rytov.observables.lattice import has_lattice
from rytov.observables.layers import has_layers
from rytov.plot.gridded import Gridded, Layout, result_cells, scene_cells
from rytov.plot.lattice import draw_lattice, scene_lattice
from rytov.plot.layers import draw_stack, result_stack
from rytov.plot.slices import MAX_BODIES, draw_cuts
from rytov.plot.style import canvas, legend, length_text, length_unit, plain, title
from rytov.results.stored import is_result_file
from rytov.scene.files import as_scene
from rytov.scene.schema import Scene
from rytov.scene.sweep import resolve_sweep
from rytov.writers.selection import as_result, first_point

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rytov.scene.files import SceneLike
    from rytov.writers.selection import ResultLike

_BRIGHTNESS = (0.62, 0.8, 1.0)  # of the faces across x, y and z
_MAX_OUTLINED = 12_000  # faces; more outlines would hide the colours
_MAX_FACES = 60_000  # of many bodies; more are slow to draw, and too small to see
_MAX_NAMES = 20
_FACE_REACH = 2.0  # times the size of the bodies: a layer further away is not drawn


def _faces(body: Gridded, colours: Array) -> tuple[Array, Array]:
    """The corners (n, 4, 3) and colours (n, 3) of the outer faces of the mostly filled cells."""
    solid = body.fill >= body.fill.max() / 2
    corners, shades = [], []
    for normal, side in itertools.product(range(3), (0, 1)):
        beyond = np.roll(np.pad(solid, 1), 1 - 2 * side, normal)[1:-1, 1:-1, 1:-1]
        index = np.argwhere(solid & ~beyond)
        square = np.insert([(0, 0), (1, 0), (1, 1), (0, 1)], normal, side, axis=1)
        nodes = index[:, None] + square
        corners.append(np.stack([body.edges[i][nodes[..., i]] for i in range(3)], axis=-1))
        shades.append(_BRIGHTNESS[normal] * colours[body.region[(*index.T,)]])
    return np.concatenate(corners), np.concatenate(shades)


def _draw_overview(panel: Any, layout: Layout, colours: dict[int, Array]) -> bool:
    """`colours` are by kind. Returns whether cells are shown, and not a dot for each body."""
    from matplotlib.patches import Patch
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    bodies, kinds, as_cells = layout.bodies, layout.kinds, len(layout.bodies) == len(layout.kinds)
    if as_cells:
        faces = map(_faces, bodies, (colours[kind] for kind in kinds))
        corners, shades = map(np.concatenate, zip(*faces, strict=True))
        as_cells = len(bodies) <= FEW_BODIES or len(corners) <= _MAX_FACES
    if not as_cells:
        corners = layout.centers[:, None]
        shades = np.array([colours[kind][0] if kind >= 0 else (0.5,) * 3 for kind in kinds])
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    faces_shown = _near_faces(layout, low, high)
    low[2], high[2] = min([low[2], *faces_shown]), max([high[2], *faces_shown])
    unit, metres = length_unit((high - low).max() / 2)
    sides = np.maximum(high - low, (high - low).max() / 2)
    sides *= [1.3, 1.3, 1] if faces_shown else 1
    axes = panel.add_subplot(projection="3d", computed_zorder=not faces_shown)
    if as_cells:
        outlines = 0.7 * shades if len(corners) <= _MAX_OUTLINED else shades
        look: Any = {"facecolors": shades, "edgecolors": outlines, "linewidths": 0.3}
        axes.add_collection3d(Poly3DCollection(corners / metres, rasterized=True, zorder=4, **look))
    else:
        look = {"c": shades, "s": 300 / len(kinds) ** 0.5, "linewidths": 0}
        axes.scatter(*(layout.centers / metres).T, rasterized=True, zorder=4, **look)
    for axis, middle, side in zip("xyz", (low + high) / 2, sides, strict=True):
        limits = (middle + np.array([-0.5, 0.5]) * side) / metres
        axes.set(**{f"{axis}lim": limits, f"{axis}label": f"{axis} ({unit})"})
        axes.locator_params(axis=axis, nbins=1 + round(4 * side / sides.max()))
    axes.zaxis.labelpad = 10
    axes.set_box_aspect(sides.copy(), zoom=0.85)
    handles = [
        Patch(color=colour, label=plain(name) + _and_others(layout, kind))
        for kind, own in colours.items()
        for name, colour in zip(
            bodies[kind].region_names, own[: None if as_cells else 1], strict=False
        )
    ]
    square = (low + high)[:2] / 2 + sides[:2] / 2 * [(-1, -1), (1, -1), (1, 1), (-1, 1)]
    handles += _draw_planes(axes, layout, faces_shown, square, metres)
    legend(axes, handles[:_MAX_NAMES], loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2)
    return as_cells


def _draw_planes(
    axes: Any, layout: Layout, faces: dict[float, int], square: Array, metres: float
) -> list[Any]:
    """Behind the bodies, or in front if they lie over them. Returns their part of the legend."""
    from matplotlib import colormaps
    from matplotlib.patches import Patch
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    shades = colormaps["Pastel2"](np.arange(len(layout.layers)) % 8)
    for height, number in sorted(faces.items()):
        plane = np.c_[square, np.full(4, height)][None] / metres
        is_over = height > layout.centers[:, 2].mean()
        look: Any = {"alpha": 0.4, "zorder": 5} if is_over else {"alpha": 0.8, "zorder": 3}
        look |= {"facecolors": shades[number], "edgecolors": "0.5", "linewidths": 0.5}
        axes.add_collection3d(Poly3DCollection(plane, **look))
    shown = dict.fromkeys(faces.values())
    return [Patch(color=shades[each], label=plain(layout.layers[each][0])) for each in shown]


def _near_faces(layout: Layout, low: Array, high: Array) -> dict[float, int]:
    """The heights of the layers' faces that fit in the picture, each with its layer's number."""
    reach, found = _FACE_REACH * (high - low).max(), {}
    for number, (_, bottom, top) in sorted(
        enumerate(layout.layers), key=lambda each: each[1][1] == each[1][2]
    ):
        height = top if top <= (low[2] + high[2]) / 2 else bottom
        if low[2] - reach <= height <= high[2] + reach:
            found[height] = number
    return found


def _and_others(layout: Layout, kind: int) -> str:
    count = np.count_nonzero(layout.kinds == kind) - 1
    return f" and {count:,} more" if count else ""


def _draw_body(row: Any, body: Gridded, colours: Array, is_closed_form: bool) -> None:
    paint = np.concatenate([colours[body.region], body.fill.clip(0, 1)[..., None]], axis=-1)
    lines = {"edgecolors": "white", "linewidth": 0.3} if max(body.fill.shape) <= 40 else {}
    draw_cuts(row.subplots(1, 3), body.edges, body.fill, paint, **lines)
    cell = " \u00d7 ".join(length_text(edge[1] - edge[0]) for edge in body.edges)
    cell = cell.split(" \u00d7 ")[0] if len(set(cell.split(" \u00d7 "))) == 1 else cell
    counts = " \u00d7 ".join(map(str, body.fill.shape))
    words = "in closed form; its cells are only for drawing"
    words = words if is_closed_form else f"{counts} cells of {cell}"
    row.suptitle(f"{plain(body.name)}: {words}", fontsize="medium")


def draw_geometry(layout: Layout, result: Any, figure: "Figure | None") -> "Figure":
    from matplotlib import colormaps

    palette = itertools.cycle(colormaps["tab10"](range(10))[:, :3])
    bodies, total = layout.bodies, len(layout.kinds)
    colours = {
        kind: np.array([next(palette) for _ in bodies[kind].region_names])
        for kind in np.unique(layout.kinds[layout.kinds >= 0]).tolist()
    }
    count = min(len(colours), MAX_BODIES)
    figure = canvas(figure, 13, max(4.6, 0.5 + 3 * count))
    overview, cuts = figure.subfigures(1, 2, squeeze=False, width_ratios=(5, 8))[0]
    as_cells = _draw_overview(overview, layout, colours)
    closed = set()
    if result is not None and "closed_form" in result:
        closed = set(np.ravel(result["body"])[np.ravel(result["closed_form"]) > 0])
    for row, kind in zip(cuts.subfigures(count, squeeze=False).flat, colours, strict=False):
        _draw_body(row, bodies[kind], colours[kind], bodies[kind].name in closed)
    words = f"cuts of {count} of {total:,} bodies" if count < total else ""
    title(figure, result, "Geometry as gridded", words, "" if as_cells else "a dot for each body")
    return figure


def is_scene(source: "SceneLike | ResultLike") -> bool:
    if isinstance(source, str | os.PathLike):
        return not is_result_file(source)
    return isinstance(source, Scene | Mapping) and not hasattr(source, "data_vars")


def geometry(source: "SceneLike | ResultLike", *, figure: "Figure | None" = None) -> "Figure":
    """The bodies as cells, in 3D and in three cuts. A cell is paler the less of it is filled.

    For a result these are the finest grids used. For a scene nothing is solved, and a body with no
    `voxel` is shown on the third of the grids that a run refines through.
    """
    given: Any = source
    if is_scene(source) and (scene := as_scene(given)).lattice:
        return draw_lattice(scene_lattice(resolve_sweep(scene)[1][0]), figure)
    if is_scene(source) and not (scene := as_scene(given)).body:
        layers = resolve_sweep(scene)[1][0].layers
        return draw_stack([(each.name, each.bottom, each.top) for each in layers], None, figure)
    if is_scene(source):
        return draw_geometry(scene_cells(as_scene(given)), None, figure)
    result = first_point(as_result(given))
    if has_lattice(result):
        return draw_lattice(result, figure)
    if has_layers(result):
        return result_stack(result, figure)
    return draw_geometry(result_cells(result), result, figure)
