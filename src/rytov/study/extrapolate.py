"""From values on several grids to the value at zero cell size, with its error."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rytov._typing import Array

ENOUGH_GRIDS = 3
# The error is a mix of h and h^2. A fit of both would magnify the small irregularities of cut
# cells about twelve times, so one power in between is removed. The constants are calibrated on
# 220 triples of grids for spheres, pairs and cubes; benchmarks/error_bars.py checks them.
_ORDER = 1.7
# The error as shares of the correction, of the drift and of the drift before it; then the relative
# size up to which a correction may be all irregularity. A fourth grid rules out that two
# extrapolations agree by chance.
_THREE_GRIDS = (0.3, 0.9, 0.0, 0.0055)
_MORE_GRIDS = (0.12, 0.55, 0.18, 0.004)


class Estimate(NamedTuple):
    """Arrays of one shape. The two signed parts of the error may cancel over a band."""

    value: Array
    correction: Array  # the doubt in the order of convergence
    drift: Array  # how the extrapolated value still moves from grid to grid
    noise: Array  # the rest, never negative
    scale: Array

    @property
    def error(self) -> Array:
        return np.hypot(self.correction, self.drift) + self.noise


def _reach(coarse: float, fine: float) -> float:
    """What is left beyond the finer grid, over the step from the coarser one."""
    return 1 / ((fine / coarse) ** _ORDER - 1)


def extrapolate(divisions: Sequence[int], readings: Sequence[Array]) -> Estimate:
    """`readings` are (value, noise, scale) on grids whose cells go as one over `divisions`.

    The result is linear in the values, so every sum rule that holds on each grid holds for it.
    """
    value, noise, scale = readings[-1]
    if len(readings) == 1:
        return Estimate(value, 0 * value, 0 * value, noise + scale, scale)
    reach = _reach(*divisions[-2:])
    step = value - readings[-2][0]
    noise = np.hypot((1 + reach) * noise, reach * readings[-2][1]) / 2
    best = value + reach * step
    if len(readings) == 2:
        return Estimate(
            best, 0 * value, 0 * value, noise + 2 * reach * np.abs(step) + 0.05 * scale, scale
        )
    limits = [
        fine[0] + _reach(*pair) * (fine[0] - coarse[0])
        for pair, (coarse, fine) in zip(pairwise(divisions), pairwise(readings), strict=True)
    ]
    shares = _THREE_GRIDS if len(limits) == 2 else _MORE_GRIDS
    of_correction, of_drift, of_earlier, irregular = shares
    size, drifts = np.abs(best - value), np.diff(limits, axis=0)[-2:]
    correction = np.maximum(of_correction * size, np.minimum(size, irregular * scale))
    candidates = of_drift * drifts[-1], of_earlier * drifts[0]
    drift = np.where(np.abs(candidates[0]) >= np.abs(candidates[1]), *candidates)
    return Estimate(best, np.sign(step) * correction, drift, noise, scale)
