"""The Brillouin zone, or a disc, as patches in polar coordinates that each map the unit square.

They end on the light circles, where the integrand has a root singularity that the maps remove.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rytov._typing import Array
from rytov.periodic.mesh.array import short_vectors

_LONG_SIDE = 2.0  # times its distance
_FOLDS = 2.5
_NEAR_LIGHT = 0.3  # of a light circle's radius: the decay from which the map is logarithmic


@dataclass(frozen=True)
class Patch:
    angles: tuple[float, float]
    inner: float  # zero, or a light circle
    outer: float  # the radius; or with a `side`, the distance of that side of the zone
    side: float | None  # the angle of its normal
    ends_on_light: bool
    copies: float  # by symmetry

    def points(self, u: Array, v: Array) -> tuple[Array, Array]:
        """Wavevectors (n, 2), and the number of modes per area for each unit of u and of v."""
        low, high = self.angles
        angle, outer, weight = low + v * (high - low), self.outer + 0 * v, high - low + 0 * v
        if self.side is not None:
            low, high = np.tan(np.subtract(self.angles, self.side))
            along, weight = low + v * (high - low), high - low
            if max(-low, high) > _LONG_SIDE:  # it is crossed in steps that grow with the distance
                low, high = np.arcsinh([low, high])
                along = np.sinh(low + v * (high - low))
                weight = (high - low) * np.hypot(1, along)
            angle, outer = self.side + np.arctan(along), self.outer * np.hypot(1, along)
            weight = weight / (1 + along**2)
        if self.ends_on_light:
            u, weight = np.sin(np.pi / 2 * u), weight * np.pi / 2 * np.cos(np.pi / 2 * u)
        longest = np.sqrt(np.maximum(outer**2 - self.inner**2, 0))
        decay, slope = u * longest, longest
        if scale := _NEAR_LIGHT * self.inner:
            folds = np.arcsinh(longest / scale)
            decay, slope = scale * np.sinh(u * folds), scale * folds * np.cosh(u * folds)
        radius = np.hypot(self.inner, decay)[:, None]
        weight = self.copies * weight * decay * slope / (2 * np.pi) ** 2
        return radius * np.column_stack([np.cos(angle), np.sin(angle)]), weight

    @property
    def folds(self) -> float:
        """The e-folds of the decay that it spans."""
        return float(np.arcsinh(self.outer / self.inner / _NEAR_LIGHT)) if self.inner else 0.0

    @property
    def first_cuts(self) -> list[float]:
        """Of u. Guided modes lie in the first few folds, and most of the area in the last."""
        if (folds := self.folds) > 3 * _FOLDS:
            return [0, _FOLDS / folds, 1 - _FOLDS / folds, 1]
        return [0, 0.5, 1] if folds > 1.5 * _FOLDS else [0, 1]


def wedge(mirrors: Sequence[float]) -> tuple[float, float]:
    """The angles between which symmetry leaves something to integrate."""
    return (min(mirrors), min(mirrors) + np.pi / len(mirrors)) if mirrors else (0, 2 * np.pi)


def patches(
    vectors: Array | None, lights: Sequence[float], reach: float, angles: tuple[float, float]
) -> list[Patch]:
    """Of the zone of the lattice `vectors` (2, 2), or else the plane, to the radius `reach`."""
    radii = [*sorted({each for each in lights if each < reach * (1 - 1e-9)}), reach]
    sides = np.zeros((0, 2))
    if vectors is not None:
        sides = short_vectors(2 * np.pi * np.linalg.inv(vectors).T, 1) / 2
        sides = np.vstack([sides, -sides])
    distances, normals = np.linalg.norm(sides, axis=1), np.arctan2(*sides.T[::-1])
    breaks = [*angles, *np.arange(4) * np.pi / 2]
    for first, (distance, normal) in enumerate(zip(distances, normals, strict=True)):
        turns = np.arccos([distance / radius for radius in radii if radius > distance])
        breaks += [*(normal + turns), *(normal - turns)]
        for other in sides[first + 1 :]:  # a corner
            x, y = distance**2 * other - (other @ other) * sides[first]
            breaks += [np.arctan2(x, -y), np.arctan2(-x, y)]
    ends = np.sort((np.array(breaks) - angles[0]) % (2 * np.pi) + angles[0])
    ends = ends[(np.diff(ends, prepend=-np.inf) > 1e-7) & (ends < angles[1] - 1e-7)]

    sectors: list[tuple[float, float, tuple[int, int]]] = []
    for low, high in pairwise([*ends, angles[1]]):
        inverse = np.append(np.cos((low + high) / 2 - normals) / distances, 1 / reach)
        nearest = int(inverse.argmax())
        kind = nearest, int(np.searchsorted(radii[:-1], 1 / inverse[nearest]))
        if sectors and sectors[-1][2] == kind and high - sectors[-1][0] < np.pi / 2 + 1e-6:
            low = sectors.pop()[0]
        sectors.append((low, high, kind))
    copies, whole = 2 * np.pi / (angles[1] - angles[0]), min(kind[1] for *_, kind in sectors)
    rings = list(pairwise([0, *radii[:-1]]))
    quarters = pairwise(np.linspace(*angles, 1 + int(np.ceil(4 / copies - 1e-6))).tolist())
    found = [Patch(own, *ring, None, True, copies) for own in quarters for ring in rings[:whole]]
    for low, high, (nearest, circles) in sectors:
        found += [Patch((low, high), *ring, None, True, copies) for ring in rings[whole:circles]]
        is_side = nearest < len(sides)
        outer, side = (distances[nearest], normals[nearest]) if is_side else (reach, None)
        on_light = not is_side and reach <= max(lights) * (1 + 1e-9)
        found.append(Patch((low, high), [0, *radii][circles], outer, side, on_light, copies))
    return found
