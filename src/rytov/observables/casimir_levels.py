"""The whole equilibrium sum on a finer grid, as a correction to that on the coarsest."""

from dataclasses import dataclass

import numpy as np

from rytov._typing import Array
from rytov.observables.casimir import equilibrium, magnitudes, split
from rytov.observables.casimir_conductors import first_order_error
from rytov.observables.setting import Reading, Sample, Setting

_OF_ROUGHNESS = 0.1
# Until a few cells span the gap, errors of both signs can hold the value still, far from its limit.
_UNRESOLVED_GAP, _AT_ONE_CELL = 0.3, 2.0


@dataclass(frozen=True, eq=False)
class Plan:
    """What the coarsest grid gave, in SI, and how a few frequencies stand for all the rest."""

    total: Reading  # (quantities,); its noise is that of the sum over frequencies alone
    coarse_noise: Array  # and this is that of the solves
    xi: Array  # (n,), with zero for the static limit
    weights: Array  # (n,)
    roughness: Array  # (n,)
    coarse: Array  # (n, quantities) the summands at `xi`


def corrected_sum(
    plan: Plan, settings: tuple[Setting, ...], arms: Array, most_bytes: float
) -> Sample:
    """With `settings` at the plan's frequencies, or with none for the coarsest grid itself.

    `arms` (bodies, 3) are the centres less the origin of the torques.
    """
    value, noise, stake = (each.copy() for each in plan.total)
    samples = [equilibrium(setting, most_bytes) for setting in settings]
    if samples:
        found, errors, _ = np.stack([each.readings["casimir"] for each in samples], axis=1)[:, :, 0]
        change = found - plan.coarse
        value += plan.weights @ change
        noise += plan.weights @ errors + _OF_ROUGHNESS * magnitudes(plan.roughness @ change)
        doubts = np.array([_doubt(setting) for setting in settings])
        noise += (plan.weights * doubts) @ magnitudes(found)
    else:
        noise += plan.coarse_noise

    scale = np.maximum(magnitudes(value), stake)
    pushes = split(value)[1]
    pushes[:, 1] += np.cross(arms, pushes[:, 0])
    for size in (split(noise)[1], split(scale)[1]):
        size[:, 1] += np.linalg.norm(arms, axis=1)[:, None] * size[:, 0]
    reading = Reading(value[None], noise[None], scale[None])
    return Sample({"casimir": reading}, sum(each.solves for each in samples))


def _doubt(setting: Setting) -> float:
    """The relative error that finer grids agreeing with each other would not show."""
    edges = np.array([cells.spacing.max() for cells in setting.layout.cells])
    cells_per_gap = (setting.layout.gaps / np.maximum.outer(edges, edges))[
        np.triu_indices(len(edges), 1)
    ]
    return first_order_error(setting) + min(
        _UNRESOLVED_GAP, _AT_ONE_CELL / cells_per_gap.min() ** 4
    )
