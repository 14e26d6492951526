"""Flat layers, infinite in x and y."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import isfinite

from rytov.model.materials.tensors import Constant
from rytov.model.protocols import Material

ROUNDING = 1e-15  # a loss tangent below this is that of a lossless material


@dataclass(frozen=True, eq=False)
class Layer:
    """A half-space has one infinite end. A sheet has no thickness, and its `material` gives a
    conductivity in siemens."""

    name: str
    bottom: float
    top: float
    material: Material
    temperature: float

    @property
    def is_sheet(self) -> bool:
        return self.bottom == self.top

    @property
    def clear_epsilon(self) -> float | None:
        """Its permittivity, if that is one positive number at every frequency."""
        value = self.material.value if isinstance(self.material, Constant) else None
        if self.is_sheet or not isinstance(value, complex):
            return None
        return value.real if value.real > 0 and abs(value.imag) <= ROUNDING * value.real else None


def from_below(layers: Sequence[Layer]) -> list[Layer]:
    return sorted(layers, key=lambda layer: (layer.bottom, layer.top))


def facing_pairs(layers: Sequence[Layer]) -> list[tuple[Layer, Layer]]:
    """The lower and the upper layer at each gap."""
    pairs = pairwise(from_below(layers))
    return [(lower, upper) for lower, upper in pairs if lower.top < upper.bottom]


def stack_elements(layers: Sequence[Layer]) -> tuple[list[float], list[int], dict[str, int]]:
    """As in `planar.Stack`: the heights, each layer's element, and the ambient's on each side."""
    heights = sorted({end for each in layers for end in (each.bottom, each.top) if isfinite(end)})
    own = [2 * bisect_left(heights, each.top) + each.is_sheet for each in layers]
    outer = {"below": 0, "above": 2 * len(heights)}
    return heights, own, {side: element for side, element in outer.items() if element not in own}
