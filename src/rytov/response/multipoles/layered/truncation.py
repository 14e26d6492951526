"""Raises both sets of degrees until the flows or the cross-sections settle."""

from collections.abc import Callable
from functools import partial

import numpy as np

from rytov._typing import Array
from rytov.response.multipoles.cluster import SphereEquation, wave_counts
from rytov.response.multipoles.layered.flows import solve_flows
from rytov.response.multipoles.layered.plane_wave import solve_cross_sections
from rytov.response.multipoles.layered.scene import LayeredCluster
from rytov.response.multipoles.truncation import (
    LAST_ORDER,
    Solved,
    Truncated,
    affordable,
    first_degrees,
    is_affordable,
    next_degrees,
    raise_degrees,
)

_OF_QUADRATURE, _LEAST_QUADRATURE = 3.0, 1e-8  # times the change on halved panels, and at least
_WORKING_BYTES = 250e6  # of the integrals for pairs, and the columns that are solved at once


def layered_flows(equation: SphereEquation) -> Truncated:
    """From each layer of each sphere, to each and then to the sinks of the stack."""
    cluster = LayeredCluster(equation)
    return _converge(cluster, partial(solve_flows, cluster), is_thermal=True)


def layered_cross_sections(
    equation: SphereEquation, direction: Array, polarization: Array
) -> Truncated:
    """Of the absorption in each layer of each sphere, and then of what each sink is sent."""
    cluster = LayeredCluster(equation)
    solve = partial(solve_cross_sections, cluster, direction, polarization)
    return _converge(cluster, solve, is_thermal=False)


def layered_forecast(equation: SphereEquation, is_thermal: bool) -> tuple[int, float]:
    """The highest degree that the solves start with, and the bytes of the step after that."""
    cluster = LayeredCluster(equation)
    tails = cluster.all_tails(is_thermal)
    degrees = _first_steps(cluster, tails, is_thermal)[1]
    cost = _cost(cluster, is_thermal, next_degrees(tails, degrees))
    if not is_affordable(cluster, *cost):
        cost = _cost(cluster, is_thermal, degrees)
    return int(degrees.max()), cost[0]


def _converge(
    cluster: LayeredCluster, solve: Callable[[Array, Array, bool], Solved], is_thermal: bool
) -> Truncated:
    tails = cluster.all_tails(is_thermal)
    found = raise_degrees(
        cluster,
        lambda degrees, before: solve(degrees, before, False),
        partial(_cost, cluster, is_thermal),
        tails,
        *_first_steps(cluster, tails, is_thermal),
    )
    # What the panels miss of the layers' response is the same at any degree.
    dipoles = np.minimum(found.degrees, 1)
    plain, halved = (solve(dipoles, dipoles, each).values for each in (False, True))
    share = _OF_QUADRATURE * np.abs(plain - halved) / np.maximum(np.maximum(plain, halved), 1e-300)
    share += _LEAST_QUADRATURE + 10 * LAST_ORDER * cluster.equation.tolerance
    degrees = np.maximum(*np.split(found.degrees, 2))
    return found._replace(errors=found.errors + share * found.values, degrees=degrees)


def _first_steps(cluster: LayeredCluster, tails: Array, is_thermal: bool) -> tuple[Array, Array]:
    """Each set is cut to the budget by itself."""
    coarse = first_degrees(cluster, tails)
    fine = next_degrees(tails, coarse)
    costs = partial(_own_cost, cluster), partial(_core_cost, cluster, is_thermal)
    for first, second, cost in zip(np.split(coarse, 2), np.split(fine, 2), costs, strict=True):
        if ((within := affordable(cluster, second, cost)) < second).any():
            first[:], second[:] = np.minimum(first, int(0.75 * within.max())), within
    return coarse, fine


def _cost(cluster: LayeredCluster, is_thermal: bool, degrees: Array) -> tuple[float, float]:
    """As `truncation.cost`."""
    own, core = np.split(degrees, 2)
    first, second = _own_cost(cluster, own), _core_cost(cluster, is_thermal, core)
    return max(first[0], second[0]), max(first[1], second[1])


def _own_cost(cluster: LayeredCluster, degrees: Array) -> tuple[float, float]:
    sinks, rings = len(cluster.layered.elements), cluster.ring_count
    sites = np.unique(np.column_stack([cluster.kinds, cluster.heights, degrees]), axis=0)[:, 2:]
    size, highest = sites.sum(axis=1), sites.max(axis=1)
    orders = np.minimum(highest, 3 * highest**0.5 + cluster.sizes.max())
    memory = (100 * size**2 + (100 + 32 * sinks) * rings * size).max()
    return float(memory), float(orders @ (16 * size**3 + 8 * (1 + sinks) * rings * size**2))


def _core_cost(cluster: LayeredCluster, is_thermal: bool, degrees: Array) -> tuple[float, float]:
    if len(cluster) == 1:
        return 0.0, 0.0
    size, sinks = float(wave_counts(degrees).sum()), len(cluster.layered.elements)
    columns = len(cluster.owners) / len(cluster)
    solving = (5 + 8 * sinks * columns if is_thermal else 3) * size**3
    memory = 16 * (sinks + 2) * size**2
    width = cluster.wavenumber * np.linalg.norm(np.ptp(cluster.placement.centers, axis=0))
    solving += 2 * (1 + sinks) * (cluster.ring_count + 8 * width) * size**2
    return memory + min(_WORKING_BYTES, 20 * memory), solving
