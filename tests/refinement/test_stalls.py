"""Maps need all frequencies on one grid, also when a solve stalls on a finer one."""

from unittest import mock

import numpy as np
import pytest
from support.pumped import band_of, wave
from support.solving import box, emitted, omega_of, solve

import rytov
from rytov.response.equation import Equation

POINTS = [0.5, 0.6, 0.7]
# No grid before the stall meets this accuracy.
MAPS = {"compute": ["maps"], "accuracy": 1e-4}
CELLS = "x_body1", "y_body1", "z_body1"


def brick(**keys):
    return box(6 + 1j, [2, 1, 1], **keys)


def solve_with_stalls(rule, *arguments, **keys):
    """Solves fail where `rule(omega, level)` holds. Gives the result and each level's cell."""
    respond, cells = Equation.response, {}

    def response(equation):
        spacing = equation.grids.spacing[0]
        cells[spacing.prod()] = (1e6 * spacing).tolist()
        if rule(equation.omega, sum(volume > spacing.prod() for volume in list(cells))):
            raise rytov.ConvergenceError("a solve stalled")
        return respond(equation)

    with mock.patch.object(Equation, "response", response):
        result = solve(*arguments, **keys)
    assert not result.converged and "a solve stalled" in result.warnings
    return result, [cells[volume] for volume in sorted(cells, reverse=True)]


def assert_same_shares(result, fixed, name):
    """A map is scaled to the extrapolated total, so only its shares are those of its grid."""
    for axis in CELLS:
        np.testing.assert_allclose(result[axis], fixed[axis], atol=1e-15)
    found, expected = (each[name] / each[name].sum(CELLS) for each in (result, fixed))
    np.testing.assert_allclose(found, expected, rtol=2e-3, equal_nan=False)


@pytest.mark.parametrize(("x", "last"), [(0.5, 1), (0.6, 2)])
def test_one_frequency_holds_all_on_the_last_common_grid(x, last):
    def rule(omega, level):
        return omega == omega_of(x) and level > last

    result, cells = solve_with_stalls(rule, brick(temperature=600), POINTS, **MAPS)
    fixed = solve(brick(temperature=600, voxel=cells[last]), POINTS[2:], **MAPS)
    assert_same_shares(result.isel(omega=[2]), fixed, "emission_map_body1")
    np.testing.assert_allclose(result.cell_size, 1e-6 * max(cells[last]))
    totals = result.emission_map_body1.sum(CELLS)
    np.testing.assert_allclose(totals, emitted(result, "spectral_power"))


def test_one_grid_alone_has_no_error_bar_and_gives_no_value():
    result, _ = solve_with_stalls(lambda _, level: level > 0, brick(temperature=600), 0.5, **MAPS)
    assert np.isnan(emitted(result)) and result.emission_map_body1.isnull().all()
    assert "are not given" in result.warnings


def test_a_swept_pump_is_held_likewise():
    def rule(omega, level):
        return omega == omega_of(POINTS[1]) and level > 1

    result, cells = solve_with_stalls(rule, brick(), POINTS, pump=wave(), **MAPS)
    fixed = solve(brick(voxel=cells[1]), POINTS[2:], pump=wave(), **MAPS)
    assert_same_shares(result.isel(omega=[2]), fixed, "pump_absorption_map_body1")
    totals = result.pump_absorption_map_body1.sum(CELLS)
    np.testing.assert_allclose(totals, result.pump_absorption[0])


def test_the_maps_of_a_pump_go_back_to_the_grid_of_the_heat():
    def rule(omega, level):
        return level > (2 if omega == omega_of(0.7) else 1)

    result, cells = solve_with_stalls(rule, brick(temperature=600), 0.5, pump=wave(0.7), **MAPS)
    fixed = solve(brick(temperature=600, voxel=cells[1]), 0.5, pump=wave(0.7), **MAPS)
    assert_same_shares(result, fixed, "pump_absorption_map_body1")


def test_a_pump_that_stalls_on_the_grid_of_the_heat_loses_only_its_maps():
    def rule(omega, level):
        return level > (1 if omega == omega_of(0.7) else 2)

    result, _ = solve_with_stalls(rule, brick(temperature=600), 0.5, pump=wave(0.7), **MAPS)
    assert "some maps of the pump are NaN" in result.warnings
    assert result.pump_absorption_map_body1.isnull().all()
    assert result.pump_absorption.item() > 0 and (result.emission_map_body1 > 0).all()


def test_an_added_frequency_that_stalls_is_left_out(monkeypatch):
    # The search for modes has frequencies of its own, which `rule` would take for the first ones.
    monkeypatch.setattr("rytov.study.thermal.suspect_windows", lambda *_: [])
    first, added, levels = set(), [], set()

    def rule(omega, level):
        levels.add(level)
        if levels == {0}:
            first.add(omega)
        elif omega not in first:
            added.append(omega)
        return level > 1 or (level == 1 and omega in added[:1])

    # Its resonances are too sharp for the first frequencies.
    body = box(20 + 0.2j, temperature=600)
    spectrum = {"band": band_of(0.5, 0.65)}
    result, cells = solve_with_stalls(rule, body, spectrum=spectrum, **MAPS | {"accuracy": 1e-3})
    assert added and set(result.omega.values) == first
    np.testing.assert_allclose(np.diff(result.x_body1), 1e-6 * cells[1][0])
    assert result.emission_map_body1.sum().item() == pytest.approx(
        emitted(result, "power"), rel=1e-6, abs=0
    )
