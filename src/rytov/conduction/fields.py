"""Solved temperatures as the profiles of regions."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rytov._typing import Array
from rytov.conduction.mesh import Mesh
from rytov.model.profiles.arrays import ConstantField
from rytov.model.protocols import Field

Temperatures = list[list[Field]]  # by body and region

_OVERSHOOT = 0.25  # of the spread of the parts' temperatures, that a surface may lie beyond them


@dataclass(frozen=True, eq=False)
class MeshField:
    """In one region. Nodes outside the body are only loosely bound, so the values have limits."""

    mesh: Mesh
    nodes: Array
    region: int
    limits: tuple[float, float]
    constant = None

    def __call__(self, position: Array) -> Array:
        zone = np.full(len(position), self.mesh.zones[self.region])
        values = self.mesh.at(position @ self.mesh.body.rotation.T, zone) @ self.nodes
        return np.clip(values, *self.limits)


def mesh_fields(mesh: Mesh, nodes: Array) -> list[Field]:
    """For each region."""
    kelvin = mesh.network.parts.temperature(nodes)
    margin = _OVERSHOOT * np.ptp(kelvin)
    limits = max(kelvin.min() - margin, 0.0), kelvin.max() + margin
    return [
        MeshField(mesh, nodes, number, limits) if region.conductivity else region.temperature
        for number, region in enumerate(mesh.body.regions)
    ]


@dataclass(frozen=True, eq=False)
class _Combination:
    terms: tuple[tuple[float, Field], ...]
    constant = None

    def __call__(self, position: Array) -> Array:
        return np.maximum(sum(weight * field(position) for weight, field in self.terms), 0)

    @classmethod
    def of(cls, terms: Sequence[tuple[float, Field]]) -> "_Combination":
        """With each field once, however often combinations are combined."""
        weights: dict[Field, float] = defaultdict(float)
        for weight, field in terms:
            for share, each in field.terms if isinstance(field, cls) else [(1.0, field)]:
                weights[each] += weight * share
        return cls(tuple((weight, field) for field, weight in weights.items() if weight))


def combined(terms: Sequence[tuple[float, Temperatures]]) -> Temperatures:
    """With weights that sum to one."""

    def one(fields: Sequence[Field]) -> Field:
        if all(each is fields[0] for each in fields):
            return fields[0]
        own = tuple((term[0], field) for term, field in zip(terms, fields, strict=True))
        if any(each.constant is None for each in fields):
            return _Combination.of(own)
        return ConstantField(max(sum(weight * (each.constant or 0) for weight, each in own), 0.0))

    bodies = zip(*(each for _, each in terms), strict=True)
    return [[one(fields) for fields in zip(*body, strict=True)] for body in bodies]
