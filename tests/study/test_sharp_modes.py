"""Bodies on cells whose own modes are far sharper than their materials foretell."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate
from support.dipoles import dense_parts, first_equation
from support.pumped import band_of
from support.solving import emitted, omega_of, planck, solve, solve_any_way, sphere

from rytov.api import run_report
from rytov.response.modes import MODES, PLACES, Modes, find_modes
from rytov.study import thermal
from rytov.study.frequencies import cell_modes

LENS = {
    "name": "lens",
    "shape": "ellipsoid",
    "semi_axes": [1, 1, 0.75],
    "epsilon": "20+1e-5j",
    "temperature": 3000,
    "voxel": 0.25,
}
LINE, WIDTH = 1.99858, 7e-5  # its sharpest mode, which bisection alone steps over
BAND = 1.96, 2.03
MAGNETISED = [["14+1e-4j", "1j", 0], ["-1j", "14+1e-4j", 0], [0, 0, "15+1e-4j"]]
TILTED = {
    "shape": "ellipsoid",
    "semi_axes": [1, 0.9, 0.7],
    "rotation": {"axis": [1, 2, 3], "angle": 40},
    "epsilon": MAGNETISED,
}


def test_modes_are_where_the_dense_matrix_is_singular():
    middle, half = omega_of([1.8, 0.07])
    first = first_equation(TILTED, middle, grid={"voxel": 0.3})

    def eigenvalues(omega):
        green, chi = dense_parts(replace(first, omega=omega))[:2]
        return np.linalg.eigvals(np.eye(len(chi)) - green.dense() @ chi)

    equations = [replace(first, omega=middle + half * place) for place in PLACES]
    modes = Modes(*find_modes(equations, 3.8, half, (-1, 1)).maps[MODES])
    below, above = (eigenvalues(middle + side * half) for side in (-1, 1))
    # Each mode takes one eigenvalue through zero, and the two counts differ by those that pass.
    assert len(modes.omega) == (above.real < 0).sum() - (below.real < 0).sum() > 1
    sharpest = modes.width.argmin()
    at_mode = eigenvalues(modes.omega[sharpest] - 1j * modes.width[sharpest])
    assert np.abs(at_mode).min() < 0.3 * np.abs(eigenvalues(modes.omega[sharpest])).min()


def test_a_sphere_on_cells_against_its_closed_form():
    body, keys = sphere(12 + 1e-4j, temperature=3000), {"spectrum": {"band": band_of(1.595, 1.72)}}
    found, exact = solve(body, **keys, accuracy=0.03), solve_any_way(body, **keys, accuracy=1e-3)
    assert found.attrs["converged"]
    for name in ("power", "conductance"):
        value, error = emitted(found, name), emitted(found, f"{name}_error")
        assert abs(value - emitted(exact, name)) < error < 0.03 * value
    # Each grid has the line in another place, which the errors of the spectrum own up to.
    points = solve_any_way(body, spectrum={"omega": found.omega.values.tolist()})
    bars = abs(emitted(found) - emitted(points)) / emitted(found, "transmission_error")
    assert (bars < 1).mean() > 0.85 and bars.max() < 2


@pytest.fixture(scope="module")
def power_of_lens():
    """By Simpson's rule, on frequencies that crowd around the line."""
    x = LINE + WIDTH * np.sinh(np.linspace(*np.arcsinh((np.array(BAND) - LINE) / WIDTH), 31))
    x = np.union1d(x, np.arange(2.004, BAND[1], 0.0021))
    spectrum = emitted(solve(LENS, x)) * planck(omega_of(x), 3000) / (2 * np.pi)
    return integrate.simpson(spectrum, x=omega_of(x))


def test_a_line_of_a_lens_is_found(power_of_lens, tmp_path):
    scene = {"length_unit": "um", "body": LENS, "spectrum": {"band": band_of(*BAND)}}
    result = run_report(scene | {"compute": ["maps"]}, checkpoint=tmp_path).to_dataset()
    assert result.attrs["converged"]
    assert emitted(result, "power") == pytest.approx(power_of_lens, rel=0.01, abs=0)
    assert result.omega[emitted(result).argmax()] == pytest.approx(omega_of(LINE), WIDTH, abs=0)


def test_a_line_that_cannot_be_sampled_is_counted_as_error(power_of_lens, monkeypatch):
    monkeypatch.setattr(cell_modes, "NARROWEST", 1e-4)
    result = solve(LENS, spectrum={"band": band_of(*BAND)})
    assert not result.attrs["converged"] and "sharp modes of 'lens'" in result.attrs["warnings"]
    lost = power_of_lens - emitted(result, "power")
    assert 0.1 * power_of_lens < lost < emitted(result, "power_error") < 2 * lost


def test_a_lossy_body_is_not_searched(monkeypatch):
    monkeypatch.setattr(thermal, "follow_lines", lambda *_: pytest.fail("it was searched"))
    solve(LENS | {"epsilon": "16+8j", "voxel": 0.5}, spectrum={"band": band_of(1.0, 1.5)})


def test_the_search_ends_in_a_window_that_has_only_broad_modes():
    middle, half = omega_of([0.5516, 0.018])
    cube = {"shape": "box", "size": 2, "epsilon": "20+0.2j"}
    first = first_equation(cube, middle, grid={"voxel": 0.25})
    equations = [replace(first, omega=middle + half * place) for place in PLACES]
    assert find_modes(equations, 4.5, 0.01 * middle, (-1, 1)).maps[MODES].size == 0
