"""Where each layer absorbs what the bodies send it, on pixels in x and y."""

from typing import cast

import numpy as np

from rytov._typing import Array
from rytov.background.interface import NearChannels
from rytov.basis.discretization import Discretization
from rytov.case.case import Case, GridLevel
from rytov.execution.sample import Sample
from rytov.grid.size import GridSize
from rytov.sources.fluctuating.solution import ThermalSolution

KEY = "in_layer"  # of a sample's maps
_FEWEST_PIXELS, _MOST_PIXELS = 32, 96  # along the longer side
_FAINTEST_MODE = 1e-3  # of the strongest


def _across(width: float, detail: float) -> float:
    return float(np.clip(np.ceil(2 * width / detail), _FEWEST_PIXELS, _MOST_PIXELS))


def pixel_count(case: Case, size: GridSize) -> float:
    """About the most that a layer of the case has."""
    if not mapped_layers(case):
        return 0.0
    gap, centers = case.clearances.min(), [body.center[:2] for body in case.problem.bodies]
    width = np.ptp(centers, axis=0).max() + 1.5 * size.extents[:, :2].max() + 4 * gap
    return _across(width, max(gap, size.spacing.min())) ** 2


def pixels(grids: Discretization, gaps: Array) -> tuple[list[Array], bool]:
    """Their middles along x and y, and whether they resolve the fields.

    `gaps` (bodies,) are those to the layer.
    """
    sizes = np.array([cells.spacing * cells.shape for cells in grids.cells])
    lows = grids.centers + [cells.origin - cells.spacing / 2 for cells in grids.cells]
    margins = (2 * gaps + sizes[:, :2].max(axis=1) / 4)[:, None]
    low, high = (lows - margins).min(axis=0)[:2], (lows + sizes + margins).max(axis=0)[:2]
    detail, width = np.maximum(gaps, grids.spacing[:, :2].max(axis=1)).min(), (high - low).max()
    step = width / _across(width, detail)
    counts = np.maximum(np.ceil((high - low) / step - 1e-6), 2)
    axes = zip((low + high) / 2, counts, strict=True)
    return [
        middle + step * (np.arange(n) - (n - 1) / 2) for middle, n in axes
    ], step <= 1.5 * detail


def mapped_layers(case: Case) -> list[int]:
    """Those that absorb a finite power."""
    touched = {layer for _, layer in case.background.contacts}
    return [layer for layer in np.flatnonzero(case.lossy_layers).tolist() if layer not in touched]


def level_pixels(level: GridLevel, layer: int) -> list[Array]:
    case = level.case
    axes, is_resolved = pixels(level.grids, case.layer_gaps[:, layer])
    if not is_resolved:
        case.warnings.append(
            f"the map of the layer {case.problem.layers[layer].name!r} has too few pixels for "
            "bodies so far apart, so they do not add up to its power; map each body by itself"
        )
    return axes


def measure_layer(solution: ThermalSolution, layer: int, gaps: Array, sample: Sample) -> None:
    """Each pixel's share of what each source sends into the layer."""
    emission, ((x, y), _) = solution.emissions[layer], pixels(solution.equation.grids, gaps)
    roots = []
    for correlation, total in zip(emission.correlation, emission.total, strict=True):
        powers, modes = np.linalg.eigh(correlation / (total or 1))
        kept = powers > _FAINTEST_MODE * abs(powers[-1])
        # Those left out, and the channels that were only sampled, are spread like the others.
        roots.append(modes[:, kept] * np.sqrt(powers[kept] / (powers[kept].sum() or 1)))
    if sum(root.size for root in roots):
        channels = cast(NearChannels, emission.solver.channels)
        shares = channels.absorption(np.hstack(roots), x, y) * (x[1] - x[0]) ** 2
        ends = np.cumsum([root.shape[1] for root in roots])[:-1]
        for source, own in enumerate(np.split(shares, ends, axis=2)):
            sample.maps[KEY, source, layer] = own.sum(axis=2).astype(np.float32)
