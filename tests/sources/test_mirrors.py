"""Mirrors are found from the discrete operator, and change no result."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from support.dense import dense_transmission
from support.dipoles import first_equation
from support.solving import box, omega_of, solve, sphere

from rytov.background.free import farfield
from rytov.background.free.space import FreeSpace
from rytov.response.symmetry import find_symmetry
from rytov.sources.fluctuating import solution

LOSSY = "5+1j"
CORE = {"name": "core", "shape": "sphere", "radius": 0.5, "epsilon": "2+3j"}
HALF = {"name": "half", "shape": "box", "size": [2, 2, 1], "center": [0, 0, 0.5]}
GYROTROPIC = [["5+1j", "1j", 0], ["-1j", "5+1j", 0], [0, 0, "4+1j"]]
FLUX = {"basis": "flux"}


def order(body, grid=(), background=None):
    equation = first_equation(body, omega_of(1.0), grid={"voxel": 1 / 3} | dict(grid))
    equation = replace(equation, background=background or equation.background)
    symmetry = find_symmetry(equation, equation.response())
    return len(symmetry.group) if symmetry else 1


@pytest.mark.parametrize("grid", [{}, FLUX])
@pytest.mark.parametrize(
    ("body", "elements"),
    [
        (sphere(LOSSY), 48),
        (sphere(LOSSY, center=[0.1, 5, 0.37], temperature="300 + x"), 48),
        (sphere(LOSSY, region=[CORE]), 48),
        (sphere(LOSSY, region=[CORE | {"center": [0, 0, 0.01]}]), 8),
        (sphere(LOSSY, voxel=[0.3, 0.3, 0.31]), 16),
        (box(LOSSY, [2, 1.5, 1.2]), 8),
        (box(LOSSY, [2, 1.5, 1.2], rotation={"axis": [0, 0, 1], "angle": 1e-3}), 2),
        (box("5 + 1j + 1e-6*x"), 8),
        (box("5 + 1j + x + y + z"), 6),
        (box("5 + 1j + x + 0.5*y + 0.2*z"), 1),
        ([sphere(LOSSY), box(3, center=[0, 0, 3])], 8),
        ([sphere(LOSSY), box(3, center=[0, 1e-4, 3])], 2),
        ([sphere(LOSSY), sphere(LOSSY, center=[2, 2, 0])], 4),
    ],
)
def test_the_mirrors_of_cells_and_materials(body, elements, grid):
    assert order(body, grid) == elements


@pytest.mark.parametrize(
    ("keys", "elements"),
    [
        ({"mu": "2+0.1j"}, 48),
        ({"chirality": 0.01}, 1),
        ({"epsilon": GYROTROPIC}, 2),
        ({"epsilon": [LOSSY, LOSSY, 3]}, 16),
    ],
)
def test_the_mirrors_of_tensors(keys, elements):
    assert order(sphere(LOSSY) | keys) == elements


def test_a_background_must_say_which_mirrors_it_has():
    class Silent:
        epsilon, green = 1.0, FreeSpace().green

    @dataclass(frozen=True)
    class Flat(FreeSpace):
        def has_mirror(self, normal, point):
            return normal[2] == 0

    assert order(sphere(LOSSY), background=Silent()) == 1
    assert order(sphere(LOSSY), background=Flat()) == 8


def test_a_mirror_that_the_green_operator_lacks_is_not_used():
    class Mistaken(FreeSpace):
        def green(self, *arguments):
            green = super().green(*arguments)
            direct = type(green).apply
            green.apply = lambda x: direct(green, x) + 1e-3 * np.roll(x, 1, axis=0)
            return green

    assert order(sphere(LOSSY), background=Mistaken()) == 1


@pytest.mark.parametrize(
    ("bodies", "x", "grid"),
    [
        ([sphere(LOSSY, region=[CORE])], 1.5, {}),
        ([box("2+0.3j", mu="1.5+0.2j")], 2.5, {"voxel": 0.4}),
        ([sphere(LOSSY), box("3+2j", 1.5, center=[0, 0, 2.2])], 1.0, {}),
        ([box(GYROTROPIC, 1.6), sphere(LOSSY, 0.8, center=[2, 0, 0])], 1.0, {}),
        ([sphere("-9+2j", 0.6), sphere(LOSSY, 0.6, center=[0, 1.6, 0])], 0.5, FLUX),
    ],
)
def test_flows_against_dense_matrices(bodies, x, grid):
    grid = {"voxel": 1 / 3} | grid
    result = solve(bodies, x, grid=grid, accuracy=5e-4)
    exact = dense_transmission(bodies, omega_of(x), grid=grid)
    sinks = slice(-1 if "basis" in grid else None)  # Im G of fluxes is not quite their far field
    assert result.transmission.values[:, sinks, 0] == pytest.approx(exact[:, sinks], 5e-4, abs=0)


EVERYTHING = {
    "compute": ["maps", "force"],
    "pattern": {"cones": [{"axis": [1, 2, 3], "half_angle": 30}]},
}
UNEVEN = {"temperature": "600 + 200*x + 100*y*z + 50*z"}


@pytest.mark.parametrize(
    ("bodies", "keys"),
    [
        (sphere(LOSSY, **UNEVEN), {}),
        (sphere("-9+2j", region=[CORE], **UNEVEN), {"grid": FLUX}),
        (box(LOSSY, temperature=300, region=[HALF | {"temperature": 900}]), {}),
        (sphere(GYROTROPIC, **UNEVEN), {}),
        ([sphere(LOSSY, **UNEVEN), box("3+2j", 1.5, center=[0, 0, 2.2], temperature=400)], {}),
    ],
)
def test_maps_patterns_and_forces_of_lopsided_sources(bodies, keys, monkeypatch):
    keys = EVERYTHING | {"accuracy": 2e-3, "grid": {"voxel": 1 / 3} | keys.get("grid", {})}
    found = solve(bodies, 1.2, **keys)
    monkeypatch.setattr(solution, "find_symmetry", lambda *_: None)
    plain = solve(bodies, 1.2, **keys)
    assert found.solves < plain.solves
    for name, values in plain.data_vars.items():
        if f"{name}_error" in plain:
            allowed = plain[f"{name}_error"] + found[f"{name}_error"] + 1e-6 * abs(values).max()
            assert not (abs(found[name] - values) > 1.5 * allowed).any(), name
        elif "density" in name:
            assert abs(found[name] - values).max() <= 0.02 * abs(values).max(), name


@pytest.mark.parametrize("mixed_up_to", [18, 3])
def test_a_large_body_with_probes(mixed_up_to, monkeypatch):
    monkeypatch.setattr(farfield, "LARGEST_MIXED_DEGREE", mixed_up_to)
    body, grid = box("1.5+0.2j", [2, 1.6, 1.2], **UNEVEN), {"voxel": 0.29}
    result = solve(body, 5.0, grid=grid)
    exact = dense_transmission(body, omega_of(5.0), grid=grid)[0, 1]
    assert abs(result.transmission[0, 1] - exact) < result.transmission_error[0, 1] < 0.01 * exact
    assert result.solves <= 24
