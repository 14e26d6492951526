"""Bodies on cells whose own modes are far sharper than their materials foretell."""

from dataclasses import replace

import numpy as np
import pytest
from support.dipoles import dense_parts, first_equation
from support.pumped import band_of
from support.solving import emitted, omega_of, planck, solve, solve_any_way, sphere

from rytov.response.modes import MODES, PLACES, Modes, find_modes
from rytov.study import thermal
from rytov.study.frequencies import cell_modes

DISC = {"shape": "cylinder", "radius": 1, "height": 1, "epsilon": "16+1e-5j", "temperature": 3000}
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
    modes = Modes(*find_modes(equations, 3.8, half / 2, (-1, 1)).maps[MODES])
    below, above = (eigenvalues(middle + side * half) for side in (-1, 1))
    # Each mode takes one eigenvalue through zero, and the two counts differ by those that pass.
    assert len(modes.omega) == (above.real < 0).sum() - (below.real < 0).sum() > 1
    sharpest = modes.width.argmin()
    at_mode = eigenvalues(modes.omega[sharpest] - 1j * modes.width[sharpest])
    assert np.abs(at_mode).min() < 0.3 * np.abs(eigenvalues(modes.omega[sharpest])).min()


def test_a_sphere_on_cells_against_its_closed_form():
    body, keys = sphere(12 + 1e-4j, temperature=3000), {"spectrum": {"band": band_of(1.58, 1.74)}}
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
def disc():
    """A scene, and its power by the trapezoidal rule with steps under the sharpest half width."""
    body, x = DISC | {"voxel": 1 / 3}, np.linspace(1.70, 1.90, 401)
    spectrum = emitted(solve(body, x)) * planck(omega_of(x), 3000) / (2 * np.pi)
    return body, {"band": band_of(x[0], x[-1])}, np.trapezoid(spectrum, omega_of(x))


def test_a_disc_against_even_steps(disc):
    body, band, power = disc
    result = solve(body, spectrum=band)
    assert result.attrs["converged"] and len(result.omega) < 80
    assert abs(emitted(result, "power") - power) < emitted(result, "power_error")


def test_modes_that_cannot_be_sampled_are_counted_as_error(monkeypatch):
    lossy = {"name": "disc", "epsilon": "16+1e-3j", "voxel": 1 / 3}
    monkeypatch.setattr(cell_modes, "NARROWEST", 1e-3)
    result = solve(DISC | lossy, spectrum={"band": band_of(1.5, 1.9)})
    assert not result.attrs["converged"] and "sharp modes of 'disc'" in result.attrs["warnings"]


def test_a_lossy_body_is_not_searched(monkeypatch):
    monkeypatch.setattr(thermal, "follow_lines", lambda *_: pytest.fail("it was searched"))
    solve(DISC | {"epsilon": "16+4j", "voxel": 0.5}, spectrum={"band": band_of(1.0, 1.5)})
