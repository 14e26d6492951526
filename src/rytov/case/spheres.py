"""The spheres of a case that are solved in closed form, as numbers for the jobs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from rytov._typing import Array
from rytov.background.interface import Background, ambient_wavenumber
from rytov.execution.digest import digest
from rytov.geometry.concentric import HOLLOW, concentric
from rytov.geometry.neighbours import Neighbours
from rytov.grid.susceptibility import check_passive
from rytov.model.problem import Body, Region
from rytov.response.multipoles.cluster import Placement
from rytov.response.multipoles.mie import Layers

_ROWS_AT_ONCE = 256


def isotropic_media(body: Body, region: Region, omega: Array) -> Array:
    """epsilon and mu (2, frequencies) of a uniform region, against vacuum."""
    kelvin = np.full(len(omega), region.temperature.constant or 0.0)
    response = region.material.response(omega, np.zeros((len(omega), 3)), kelvin)
    check_passive(body, region, response, omega)
    media = np.ones((2, len(omega)), complex)
    if response.ndim == 1:
        media[0] = response
    else:
        media[: response.shape[1] // 3] = np.einsum("wii->iw", response)[::3]
    return media


class Spheres:
    """
    Attributes:
        numbers: of the spheres among the bodies.
        shapes: the layers of each.
    """

    def __init__(
        self,
        bodies: Sequence[Body],
        numbers: Sequence[int],
        background: Background,
        neighbours: Neighbours,
    ) -> None:
        self.numbers, self._background, self._neighbours = list(numbers), background, neighbours
        self._others = sorted(set(range(len(bodies))) - set(numbers))
        self._bodies = [bodies[number] for number in numbers]
        self.shapes = [shape for body in self._bodies if (shape := concentric(body))]
        kinds: dict[object, int] = {}
        keys = [
            (*shape[1:], *((id(each.material), each.temperature.constant) for each in body.regions))
            for body, shape in zip(self._bodies, self.shapes, strict=True)
        ]
        self._kinds = np.array([kinds.setdefault(key, len(kinds)) for key in keys])
        self.examples = np.unique(self._kinds, return_index=True)[1].tolist()  # of each kind

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def largest_radius(self) -> float:
        return max(shape.radii[-1] for shape in self.shapes)

    @cached_property
    def placement(self) -> Placement:
        placed = zip(self._bodies, self.shapes, strict=True)
        centers = np.array([body.center + body.rotation @ shape.middle for body, shape in placed])
        radii, gaps = np.array([shape.radii[-1] for shape in self.shapes]), []
        for start in range(0, len(radii), _ROWS_AT_ONCE):
            some = slice(start, start + _ROWS_AT_ONCE)
            apart = np.linalg.norm(centers[some, None] - centers, axis=2) - radii
            np.fill_diagonal(apart[:, some], np.inf)
            gaps.append(apart.min(axis=1) - radii[some])
        nearest = np.concatenate(gaps)
        if self._others:
            to_others = self._neighbours.matrix()[np.ix_(self.numbers, self._others)]
            nearest = np.minimum(nearest, to_others.min(axis=1))
        clearances = np.array([self._background.clearance(body) for body in self._bodies])
        return Placement(centers, radii, nearest, self._kinds, clearances)

    @cached_property
    def temperatures(self) -> dict[int, Array]:
        """Of each layer, by the number of the body."""
        return {
            number: np.array([body.regions[max(i, 0)].temperature.constant for i in shape.regions])
            for number, body, shape in zip(self.numbers, self._bodies, self.shapes, strict=True)
        }

    def layers(self, sphere: int, omega: Array) -> Layers:
        """With the frequencies as the last axis of the media."""
        body, shape = self._bodies[sphere], self.shapes[sphere]
        media = np.ones((2, len(shape.radii), len(omega)), complex)
        for layer, region in enumerate(shape.regions):
            if region != HOLLOW:
                media[:, layer] = isotropic_media(body, body.regions[region], omega)
                media[0, layer] /= self._background.epsilon
        return Layers(np.array(shape.radii), *media)

    def at(self, omega: float) -> tuple[Placement, tuple[Layers, ...], float]:
        """The first fields of a `SphereEquation`."""
        found = (self.layers(sphere, np.array([omega])) for sphere in self.examples)
        layers = tuple(Layers(each.radii, each.epsilon[:, 0], each.mu[:, 0]) for each in found)
        wavenumber = float(ambient_wavenumber(self._background, omega))
        # Kinds that differ only in their temperatures are one, if that leaves the media alike.
        distinct = {digest(each): each for each in layers}
        if len(distinct) == len(layers):
            return self.placement, layers, wavenumber
        numbers = {key: number for number, key in enumerate(distinct)}
        kinds = np.array([numbers[digest(each)] for each in layers])[self._kinds]
        return replace(self.placement, kinds=kinds), tuple(distinct.values()), wavenumber
