"""The transmissions of spheres that have no other bodies near them."""

from functools import partial

import numpy as np

from rytov._typing import Array
from rytov.linalg.trace import worst_ratio
from rytov.response.multipoles.cluster import (
    Cluster,
    SphereEquation,
    degrees_for,
    left_out,
    wave_counts,
)
from rytov.response.multipoles.coupling import is_axial, systems
from rytov.response.multipoles.layered.truncation import layered_flows
from rytov.response.multipoles.local_waves import LocalSolver
from rytov.response.multipoles.mie import lone_degree, mie
from rytov.response.multipoles.reach import PER_TAIL, Reach, local_cost, reach_of
from rytov.response.multipoles.scatterers import exchange
from rytov.response.multipoles.truncation import (
    LAST_ORDER,
    ROUNDING,
    Solved,
    Truncated,
    affordable,
    converge,
    cost,
    dense_cost,
    first_degrees,
    is_affordable,
    mixed_cost,
    next_degrees,
    over_budget,
)

_FEWEST_WITH_LOCAL_WAVES, _LARGE_SYSTEM = 40, 3000  # spheres, and waves
_DROPPED = 0.6  # of the tolerance, for the couplings of local waves that are left out
_OF_LAST_DEGREE = 2.0  # times the rest of the geometric series that it starts
_WORTH_REPEATING = 1.4  # tolerances, which is still within the accuracy
_SINGLE = 1e-4  # the relative error of single precision


def sphere_flows(equation: SphereEquation) -> Truncated:
    """From each layer of each sphere, to each and then to the background's sinks."""
    if equation.layered:
        return layered_flows(equation)
    if len(equation.placement.radii) == 1:
        return _lone(equation)
    cluster = Cluster(equation)
    if reach := _local_reach(cluster):
        return _with_local_waves(cluster, reach)
    found = converge(cluster, partial(_solve, cluster), partial(cost, cluster))
    return found._replace(errors=found.errors + 10 * LAST_ORDER * equation.tolerance * found.values)


def forecast(cluster: Cluster, is_alone: bool, is_pumped: bool) -> tuple[int, float]:
    """The highest degree that the solves start with, and their bytes. Others may be on cells."""
    if is_alone and not is_pumped and (reach := _local_reach(cluster)):
        return int(reach.degrees.max()), local_cost(cluster, reach)[0]
    tails = cluster.tails(cluster.placement.gaps)
    costs = partial(cost, cluster) if is_alone else mixed_cost
    degrees = affordable(cluster, next_degrees(tails, first_degrees(cluster, tails)), costs)
    return int(degrees.max()), costs(degrees)[0]


def _local_reach(cluster: Cluster, deeper: float = 1.0) -> Reach | None:
    """None where all waves are better factorised together."""
    if is_axial(cluster) or len(cluster) < _FEWEST_WITH_LOCAL_WAVES:
        return None
    share = _DROPPED * cluster.equation.tolerance / PER_TAIL
    degrees = degrees_for(cluster.tails(cluster.placement.gaps), share / 4 / deeper)
    size = wave_counts(degrees).sum()
    if size < _LARGE_SYSTEM:
        return None
    reach = reach_of(cluster, degrees, share)
    if not is_affordable(cluster, *dense_cost(degrees + 1)):
        return reach
    if cluster.equation.tolerance < 3 * _SINGLE:
        return None
    saves_little = wave_counts(reach.core).sum() > 0.6 * size
    return None if saves_little and wave_counts(degrees + 1).sum() < 3 * _LARGE_SYSTEM else reach


def _with_local_waves(cluster: Cluster, reach: Reach) -> Truncated:
    equation, place, solves = cluster.equation, cluster.placement, 0
    tails = cluster.tails(place.gaps)
    while True:
        rest, before = (left_out(tails, np.maximum(reach.degrees - i, 0)) for i in (0, 1))
        ratio = np.minimum(rest / np.maximum(before, 1e-300), 0.9)
        solver = LocalSolver(cluster, reach, _OF_LAST_DEGREE * ratio / (1 - ratio))
        (values, errors), solves = solver.flows(), solves + 1
        errors += (reach.error + _SINGLE + solver.unsettled / 20) * values
        # The local waves' own far field is left out.
        far = left_out(cluster.tails(1e6 * (place.radii + 1 / cluster.wavenumber)), reach.core)
        errors[:, -1] += far.max() ** 0.5 / 5 * values[:, -1]
        found = Truncated(values, errors, reach.degrees, solves)
        if worst_ratio(errors, equation.tolerance * values) <= _WORTH_REPEATING:
            return found
        deeper = _local_reach(cluster, 6.0**solves)
        if reach.error > equation.tolerance or solves > 1 or not deeper:
            return found._replace(warnings=(over_budget(),))
        memory, operations = local_cost(cluster, reach := deeper)
        if not is_affordable(cluster, memory, 2 * operations):
            return found._replace(warnings=(over_budget(),))


def _lone(equation: SphereEquation) -> Truncated:
    (layers,) = equation.layers
    degree = lone_degree(equation.wavenumber * layers.radii[-1])
    emitted = mie(layers, equation.wavenumber, degree).emission.sum(axis=(1, 2))
    values = np.column_stack([np.zeros((len(emitted),) * 2), emitted])
    return Truncated(values, ROUNDING * values, np.full((1, 2), degree), 1)


def _solve(cluster: Cluster, degrees: Array, before: Array) -> Solved:
    parts, tolerance = len(cluster.owners), cluster.equation.tolerance
    is_flow = np.column_stack([cluster.owners[:, None] != cluster.owners, np.ones(parts, bool)])
    total = np.zeros((2, parts, parts + 1))
    for system in systems(cluster, degrees):
        sphere, kind, degree, _ = system.labels
        scatterers = cluster.scatterers(system.labels, degree <= before[sphere, kind])
        transfer, emitted = exchange(scatterers, system.coupling, system.radiation)
        halves = slice(parts), slice(parts, None)
        found = [np.column_stack([transfer[own, own], emitted[own]]) for own in halves]
        total += (step := system.copies * is_flow * np.array(found))
        if (step[0] <= LAST_ORDER * tolerance * total[0]).all():
            break
    return Solved(total[0], total[0] - total[1], np.arange(parts + 1) < parts)
