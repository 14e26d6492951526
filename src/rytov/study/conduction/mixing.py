"""The next temperatures of a fixed-point iteration, from its last passes."""

from typing import NamedTuple

from rytov._typing import Array
from rytov.conduction.fields import Temperatures, combined

_FARTHEST = 4.0  # steps of the last two passes, that a secant may extrapolate


class Pass(NamedTuple):
    assumed: Temperatures
    solved: Temperatures
    residual: Array  # the second less the first, at some points


class Mixer:
    """Anderson's method of depth one, which in one dimension is the secant rule.

    Once two passes lie on either side of the answer, it keeps one of each, as the Illinois rule
    does. So it also finds a state within a sharp transition of a material.
    """

    def __init__(self) -> None:
        self._last: Pass | None = None
        self._opposite: Pass | None = None
        self._weight = 1.0

    def next(self, new: Pass) -> Temperatures | None:
        """None if there is no better guess than what was solved."""
        last, self._last = self._last, new
        if last and last.residual @ new.residual < 0:
            self._opposite, self._weight = last, 1.0
        elif self._opposite and self._opposite.residual @ new.residual < 0:
            self._weight /= 2
        else:
            self._opposite, self._weight = None, 1.0
        other = self._opposite or last
        if other is None or not (new.residual - other.residual).any():
            return None
        share, step = (_share(new, other, weight) for weight in (1.0, self._weight))
        if share > 1:  # the residual grows, so the state that the secant leads back to is unstable
            return None
        share, step = max(share, -_FARTHEST), max(step, -_FARTHEST)
        return combined(
            [
                (1 - share, new.solved),
                (share, other.solved),
                (share - step, new.assumed),
                (step - share, other.assumed),
            ]
        )


def _share(new: Pass, other: Pass, weight: float) -> float:
    difference = new.residual - weight * other.residual
    return float(new.residual @ difference / (difference @ difference))
