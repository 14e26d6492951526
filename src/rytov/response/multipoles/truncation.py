"""Raises the spheres' degrees until what they leave out is small (docs/accuracy.md, "Spheres")."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.linalg.trace import worst_ratio
from rytov.response.multipoles.cluster import Cluster, degrees_for, left_out, wave_counts
from rytov.response.multipoles.coupling import is_axial

LAST_ORDER = 1e-3  # of the tolerance: the share of the order m that ends a sum along an axis
ROUNDING = 1e-10  # the least relative error of a closed form
_FIRST_TAIL = 0.5  # of the tolerance
_STEP = 0.3  # each step leaves out at most this much of what the one before did
# What is left, over the last change: this many times the rest of a geometric series, and at least.
_SAFETY, _LEAST = 2.5, 0.5
_MOST_STEPS = 24
_BYTES_PER_ENTRY, _AXIAL_BYTES_PER_ENTRY = 36, 100  # of a system, with its overlaps


class Truncated(NamedTuple):
    values: Array
    errors: Array
    degrees: Array  # (spheres, 2)
    solves: int
    warnings: tuple[str, ...] = ()


class Solved(NamedTuple):
    """At some degrees."""

    values: Array
    # What the waves beyond the step before add to them directly. Unlike the change from that step,
    # it cannot vanish by chance.
    added: Array
    crosses_gap: Array  # whether a value has all the degrees of the near field, as a transfer does


def cost(cluster: Cluster, degrees: Array) -> tuple[float, float]:
    """The bytes and the real operations of a solve, with the steps before it."""
    if not is_axial(cluster):
        return dense_cost(degrees)
    size, highest = float(degrees.sum()), float(degrees.max())
    orders = min(highest, 3 * highest**0.5 + cluster.sizes.max())
    return _AXIAL_BYTES_PER_ENTRY * size**2, orders * (16 * size**3 + 4000 * size**2)


def dense_cost(degrees: Array) -> tuple[float, float]:
    size = float(wave_counts(degrees).sum())
    return _BYTES_PER_ENTRY * size**2, 10 * size**3


def mixed_cost(degrees: Array) -> tuple[float, float]:
    """Beside bodies on cells, where each of several grids has eigenvectors to find as well."""
    memory, operations = dense_cost(degrees)
    return 4 * memory, 10 * operations


def is_affordable(cluster: Cluster, memory: float, operations: float) -> bool:
    return memory <= cluster.equation.max_bytes and operations <= cluster.equation.max_operations


def affordable(
    cluster: Cluster, degrees: Array, costs: Callable[[Array], tuple[float, float]]
) -> Array:
    """With the highest of the `degrees` lowered until they fit the budget, but not under 2."""
    while not is_affordable(cluster, *costs(degrees)) and degrees.max() > 2:
        degrees = np.minimum(degrees, int(0.9 * degrees.max()))
    return degrees


def first_degrees(cluster: Cluster, tails: Array) -> Array:
    return degrees_for(tails, _FIRST_TAIL * cluster.equation.tolerance)


def next_degrees(tails: Array, degrees: Array) -> Array:
    """Higher for each sphere, so that no sphere's truncation goes unseen."""
    found = degrees_for(tails, _STEP * left_out(tails, degrees).max(axis=1))
    return np.minimum(np.maximum(found, degrees + (degrees > 0)), tails.shape[-1] - 1)


def converge(
    cluster: Cluster,
    solve: Callable[[Array, Array], Solved],
    costs: Callable[[Array], tuple[float, float]],
) -> Truncated:
    """`solve` takes the degrees, and those of the step before."""
    tails = cluster.tails(cluster.placement.gaps)
    coarse = first_degrees(cluster, tails)
    fine = affordable(cluster, wanted := next_degrees(tails, coarse), costs)
    if (fine < wanted).any():
        coarse = np.minimum(coarse, int(0.75 * fine.max()))
    return raise_degrees(cluster, solve, costs, tails, coarse, fine)


def raise_degrees(
    cluster: Cluster,
    solve: Callable[[Array, Array], Solved],
    costs: Callable[[Array], tuple[float, float]],
    tails: Array,
    coarse: Array,
    fine: Array,
) -> Truncated:
    """As `converge`, from the degrees of its first two steps."""
    equation, before, solves = cluster.equation, solve(coarse, coarse), 1
    while True:
        now, solves = solve(fine, coarse), solves + 1
        rest, rest_before = (left_out(tails, each).sum(axis=1) for each in (fine, coarse))
        ratio = np.max(rest / np.maximum(rest_before, 1e-300), where=rest > 1e-14, initial=0)
        factor = max(_SAFETY * ratio / max(1 - ratio, 1e-3), _LEAST)
        errors = factor * np.maximum(np.abs(now.values - before.values), now.added)
        unseen = np.where(now.crosses_gap, rest.max(), min(rest.max(), equation.tolerance / 10))
        errors += (ROUNDING + unseen) * now.values
        found = Truncated(now.values, errors, fine, solves)
        if worst_ratio(errors, max(equation.tolerance, 3 * ROUNDING) * now.values) <= 1:
            return found
        coarse, fine, before = fine, next_degrees(tails, fine), now
        if solves > _MOST_STEPS or (fine == coarse).all():
            return found
        if not is_affordable(cluster, *costs(fine)):
            return found._replace(warnings=(over_budget(),))


def over_budget() -> str:
    return (
        "the spheres need multipoles of higher degree than fit the budget, and their errors say "
        "by how much; raise [budget] time and memory, or widen the narrowest gaps"
    )
