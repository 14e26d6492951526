"""From values on several grids to the value at zero cell size, with its error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rytov._typing import Array

ENOUGH_GRIDS = 3
# The error is a mix of h and h^2. A fit of both would magnify the small irregularities of cut
# cells about twelve times, so one power in between is removed. The constants are calibrated on
# 220 triples of grids for spheres, pairs and cubes; benchmarks/error_bars.py checks them.
_ORDER = 1.65
_OF_CORRECTION = 0.35
_OF_DRIFT = 1.35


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
    earlier = readings[-2][0] + _reach(*divisions[-3:-1]) * (readings[-2][0] - readings[-3][0])
    return Estimate(best, _OF_CORRECTION * reach * step, _OF_DRIFT * (best - earlier), noise, scale)
