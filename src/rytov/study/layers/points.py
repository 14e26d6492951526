"""Fields at points between and beside the layers."""

from collections.abc import Callable

import numpy as np

from rytov._typing import Array
from rytov.case.layers import LayerCase
from rytov.model.planck import mode_energy
from rytov.observables import layers as variables
from rytov.observables.fields import observable as fields
from rytov.results.outputs import Outputs
from rytov.study.layers.heat import Integrator, Variables, as_sinks

_SHARES = np.array([2, 1, 2, 1]) / 6  # of each component in the density of states
_LEAST_PART = 1e-5  # a source's part is judged against this share of all of them


def distinct_heights(case: LayerCase) -> tuple[Array, Array]:
    """The heights of the points, and which of them each point has."""
    assert case.problem.points is not None
    heights, inverse = np.unique(case.problem.points[:, 2], return_inverse=True)
    return heights, inverse


def judged_states(case: LayerCase, omega: Array, states: Array) -> tuple[Array, Array]:
    states = states * case.wavenumber(omega)[:, None, None, None] ** 2
    floor = np.broadcast_to(_LEAST_PART * states.sum(axis=2, keepdims=True), states.shape)
    return states.reshape(len(omega), -1), floor.reshape(len(omega), -1)


def label_points(out: Outputs, case: LayerCase) -> None:
    assert case.problem.points is not None
    fields.label_points(out, case.problem.points)
    out.label("component", variables.COMPONENTS)


def _upward_flows(case: LayerCase, flows: Array) -> Array:
    """(2, frequencies, layers, points): what of each layer's emission passes a point, upward."""
    heights, inverse = distinct_heights(case)
    own, elements = 2 * np.searchsorted(case.heights, heights[inverse]), case.elements[:, None]
    is_below = (elements < own) | (elements == 0)
    # No two layers with a point between them touch.
    total = np.where(np.isinf(flows), 0, flows).sum(axis=-1)
    from_below = is_below[: total.shape[2]]
    passing = np.where(from_below, total @ ~is_below, total @ is_below)
    passing[0] *= np.where(from_below, 1, -1)
    return passing


def field_variables(
    case: LayerCase, omega: Array, states: Array, flows: Array, integrate: Integrator | None
) -> Variables:
    """`states` are (2, frequencies, heights, elements, 4), and `flows` are `between_elements`."""
    partial = as_sinks(case, states[:, :, distinct_heights(case)[1]].swapaxes(2, 3), 2)
    free = case.wavenumber(omega) ** 3 / (np.pi**2 * omega)
    absolute = partial * _SHARES * free[:, None, None, None]
    yield variables.PARTIAL_STATES, partial
    yield variables.RELATIVE_STATES, partial.sum(axis=2)
    yield fields.STATES, absolute.sum(axis=(2, 4))
    yield fields.ELECTRIC_STATES, absolute[..., :2].sum(axis=(2, 4))

    kelvin = np.array([*case.hottest, case.problem.ambient_temperature])[:, None, None]
    flux = _upward_flows(case, flows)[..., None] * [0, 0, 1] / (2 * np.pi)

    def energy(at: Array) -> Array:
        return mode_energy(at[:, None, None, None], kelvin)

    def at_each(factor: Callable[[Array], Array], found: Array) -> Array:
        return np.array([factor(omega) * found[0], np.abs(factor(omega)) * found[1]])

    for form, weigh in enumerate(filter(None, (at_each, integrate))):
        parts = weigh(energy, absolute)
        yield fields.ENERGY[form], parts.sum(axis=-1)[..., :-1, :]
        yield fields.TOTAL_ENERGY[form], parts.sum(axis=(-3, -1))
        yield fields.FLUX[form], weigh(lambda at: energy(at)[:, :-1], flux)
        # In equilibrium nothing flows, so each layer counts by its excess over the ambient.
        excess = weigh(lambda at: energy(at)[:, :-1] - energy(at)[:, -1:], flux)
        yield fields.TOTAL_FLUX[form], excess.sum(axis=-3)
    if integrate:
        yield variables.PARTIAL_ENERGY, parts
