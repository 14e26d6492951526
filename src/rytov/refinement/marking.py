"""Error indicators: which intervals to halve, and which frequencies to solve on finer grids."""

from collections.abc import Callable

import numpy as np

from rytov._typing import Array
from rytov.error_budget import FREQUENCY_SHARE
from rytov.refinement import band, joint
from rytov.refinement.extrapolate import Estimate
from rytov.refinement.goal import Goal
from rytov.refinement.history import History
from rytov.refinement.quadrature import FrequencyRule

_LEFT_BEHIND = 0.05  # of the accuracy: the errors of the nodes that need not follow the others


def marked_intervals(
    goal: Goal, history: History, nodes: FrequencyRule, estimate: Estimate
) -> Array:
    """Of a band, as a mask."""
    assert goal.integrals
    factors, controlled = goal.integrals(history.case, nodes), _controlled(history, estimate)
    integral = joint.integrate(history, nodes, factors, estimate, history.controlled)
    # There is no gain in resolving a spectrum far better than its grids do.
    allowed = FREQUENCY_SHARE * history.case.problem.accuracy * integral.scale
    allowed = np.maximum(allowed, np.minimum(integral.grid_error / 4, 5 * allowed))
    errors = band.spectrum_errors(nodes, *factors, controlled.value)
    return _indicators(errors, errors.sum(axis=1), allowed) > 0


def marked_nodes(
    goal: Goal, history: History, nodes: FrequencyRule, estimate: Estimate
) -> tuple[float, Array]:
    """The worst relative error, and the nodes that cause too much of it, worst first."""
    accuracy = history.case.problem.accuracy
    if goal.integrals:
        factors, controlled = goal.integrals(history.case, nodes), _controlled(history, estimate)
        integral = joint.integrate(history, nodes, factors, estimate, history.controlled)
        worst = float((integral.error / np.maximum(integral.scale, 1e-300)).max())
        weights = np.abs(nodes.band_weights[:, None] * sum(factors))
        allowed = accuracy * integral.scale
        allowed = np.sqrt(allowed**2 - np.minimum(integral.sampling_error, 0.8 * allowed) ** 2)
        shares, efforts = band.mix(weights, controlled.error), _efforts(history, nodes)
        indicators = _indicators(shares, integral.grid_error, allowed, efforts**0.5)
    else:
        errors = history.relative_error(estimate)
        worst, indicators = float(errors.max()), errors * (errors > accuracy)
    return worst, np.argsort(-indicators, kind="stable")[: np.count_nonzero(indicators)]


def next_levels(
    history: History, omega: Array, marked: Array, can_refine: Callable[[float], bool]
) -> list[tuple[float, int]]:
    """The frequencies and levels that lower the errors of the `marked` nodes."""
    between: dict[tuple[int, int], list[int]] = {}
    wanted: dict[int, int] = {}
    for node in marked:
        taken = history.interpolated.get(node)
        if taken and taken.is_main_error:
            between.setdefault(taken.anchors, []).append(node)
        else:
            chosen = taken.worse if taken and can_refine(omega[taken.worse]) else node
            wanted[chosen] = history.top(omega[chosen]) + 1
    for (before, after), group in between.items():
        if len(group) > 3:  # one new anchor in the middle serves them all
            middle = min(group, key=lambda node: abs(2 * node - before - after))
            wanted[middle] = min(history.top(omega[before]), history.top(omega[after]))
        else:
            wanted.update({node: history.top(omega[node]) + 1 for node in group})
    return [
        (omega[node], level)
        for node, last in wanted.items()
        for level in range(history.top(omega[node]) + 1, last + 1)
    ]


def joint_levels(
    goal: Goal,
    history: History,
    nodes: FrequencyRule,
    estimate: Estimate,
    wanted: list[tuple[float, int]],
) -> list[tuple[float, int]]:
    """In place of `wanted`. Once new grids were needed, the cheap nodes that count move together.

    Nodes that are added later follow too: they lie where the grids differ most, so a correction
    from their neighbours would be poor.
    """
    omega, tops = nodes.omega, history.tops(nodes.omega)
    is_cheap = history.are_cheap(omega)
    cheap = set(omega[is_cheap])
    needs_grids = any(each in cheap and level > tops.max() for each, level in wanted)
    if not (goal.integrals and (needs_grids or history.moves_jointly)):
        return wanted
    history.moves_jointly = True
    weights = np.abs(band.weights_of(nodes, *goal.integrals(history.case, nodes)))
    controlled = _controlled(history, estimate)
    totals = np.maximum(np.tensordot(weights, controlled.scale, 2), 1e-300)
    shares = (band.mix(weights, controlled.error) / totals[:, None]).max(axis=(0, 2))
    order = np.argsort(shares)
    order = order[is_cheap[order]]
    counting = order[np.cumsum(shares[order]) > _LEFT_BEHIND * history.case.problem.accuracy][::-1]
    last = tops.max() + (needs_grids and (tops[counting] == tops.max()).all())
    moving = [(omega[i], level) for i in counting for level in range(tops[i] + 1, last + 1)]
    return moving + [each for each in wanted if each[0] not in cheap] if moving else wanted


def _controlled(history: History, estimate: Estimate) -> Estimate:
    return Estimate(*(part[..., history.controlled] for part in estimate))


def _efforts(history: History, nodes: FrequencyRule) -> Array:
    """For each node, the cells of the grid that would next lower its error."""
    case, cells = history.case, []
    for node in range(len(nodes.omega)):
        taken = history.interpolated.get(node)
        top = history.top(nodes.omega[taken.worse if taken and not taken.is_main_error else node])
        cells.append(case.size(min(top + 1, len(case.ladder) - 1)).cells.sum())
    return np.array(cells)


def _indicators(shares: Array, error: Array, allowed: Array, effort: Array | float = 1) -> Array:
    """Each item's largest share over `allowed` if it is among those that must shrink, else 0.

    `shares` is (rows, items, quantities), `effort` is (items,), and the others (rows, quantities).
    """
    found = np.zeros(shares.shape[1])
    for row in np.flatnonzero((error > allowed).any(axis=1)):
        over = error[row] > allowed[row]
        own, limit = shares[row].T[over], allowed[row, over, None]
        order = np.argsort(-own / effort, kind="stable")
        own = np.take_along_axis(own, order, axis=1)
        # A step is counted on to remove two thirds of an item's error.
        to_remove = np.minimum(1.5 * (1 - 0.9 * limit / error[row, over, None]), 0.7)
        is_worst = np.cumsum(own, axis=1) - own < to_remove * own.sum(axis=1, keepdims=True)
        np.maximum.at(found, order[is_worst], (own / np.maximum(limit, 1e-300))[is_worst])
    return found
