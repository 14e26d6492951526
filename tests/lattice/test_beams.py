"""Plane waves on lattices, against other methods and against other spellings of one array."""

import numpy as np
import pytest
from support import periodic

import rytov

GLASS = {"name": "glass", "top": 0, "epsilon": 2.25}
ASLANT = {"wavelength": 3.3, "direction": [0.4, 0.2, -0.8], "polarization": [1, -2, 0]}


def run(vectors, *bodies, **keys):
    lattice = vectors and {"lattice": {"vectors": vectors}, "body": list(bodies)}
    return rytov.run({"length_unit": "um", **(lattice or {}), **keys}, threads=1)


def box(x=0, y=0, size=(1.3, 1, 0.5), **keys):
    return {"shape": "box", "size": size, "center": [x, y, size[2] / 2], "epsilon": 6 + 1j} | keys


def assert_agree(first, second, name, reduce=lambda array: array):
    one, other = (np.ravel(reduce(each[name])) for each in (first, second))
    bars = sum(np.ravel(reduce(each[f"{name}_error"])) for each in (first, second))
    assert (np.abs(one - other) <= bars + 1e-12).all()
    assert one == pytest.approx(other, rel=0.01, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "polarization"),
    [
        ("sphere_array_eps-10+1i_x0.5_pitch3_free_angle40", "p"),
        ("sphere_array_eps4+0.5i_x1_pitch7.3_free_angle40", "s"),
        ("sphere_array_eps4+0.5i_x0.5_pitch3_on_eps2.25+0i_gap0_angle40", "p"),
        ("grating_eps12+1i_on_eps2.25+0i_pitch1000nm_wavelength3000nm_angle40", "s"),
        ("grating_eps-10+1i_on_eps-10+1i_pitch1000nm_wavelength1500nm_angle0", "p"),
        ("patches_eps4+0.5i_on_eps2.25+0i_pitch1000nm_wavelength2000nm_angle40", "p"),
    ],
)
def test_known_arrays(name, polarization):
    case = periodic.CASES[name]
    result = rytov.run(periodic.scene(case, polarization), threads=1)
    (value, error), exact = periodic.shares(rytov.summary(result)), np.array(case[polarization])
    assert result.converged
    assert value == pytest.approx(exact, rel=0.005, abs=3e-4)
    assert (np.abs(value - exact) <= error + case["uncertainty"] * exact).all()


def test_a_film_that_fills_the_cell_is_a_layer():
    stack = [
        {"name": "crystal", "bottom": -0.4, "top": -0.1, "epsilon": [3 + 0.2j, 3 + 0.2j, -2 + 1j]},
        {"name": "half_wave", "bottom": -1.5, "top": -0.4, "epsilon": 2.25},
        {"name": "sheet", "z": 0.7, "sheet_conductivity": 1e-3 + 2e-3j},
        {"name": "prism", "top": -1.5, "epsilon": 4},
    ]
    film = {"name": "film", "epsilon": -8 + 2j}
    for pump in (
        ASLANT | {"polarization": [1 + 2j, -2, 1j]},
        {"wavelength": 3.3, "direction": [0, 0, -1]},
        {"wavelength": 2, "direction": [0.6, 0, 0.8], "polarization": [0.8, 1, -0.6]},
    ):
        flat = run(None, layer=[film | {"bottom": 0, "top": 0.2}, *stack], pump=pump)
        tiles = run([[1, 0], [0.3, 1]], box(size=(1, 1, 0.2), **film), layer=stack, pump=pump)
        for name in "absorptance", "reflectance", "transmittance":
            assert_agree(tiles, flat, name)


@pytest.mark.parametrize(
    ("vectors", "respelled", "places"),
    [
        ([[2, 0], [0, 2]], [[2, 2], [-2, 2]], [(5.3, 1), (7.3, 1)]),
        ([[2, 0], [1, 1.7]], [[2, 0], [0, 3.4]], [(0, 0), (1, 1.7)]),
        ([[2, 0], [0.74, 1.7]], [[2.74, 1.7], [-2, 0]], [(0.4, -0.9)]),
        ([[2, 0], [0.74, 1.7]], [[2, 0], [1.48, 3.4]], [(0, 0), (0.74, 1.7)]),
    ],
)
def test_another_cell_of_the_same_array(vectors, respelled, places):
    keys = {"layer": [GLASS], "pump": ASLANT, "accuracy": 0.02}
    first, second = run(vectors, box(), **keys), run(respelled, *(box(*p) for p in places), **keys)
    assert_agree(first, second, "reflectance")
    assert_agree(first, second, "absorptance", lambda array: array[:-1].sum("body"))


def test_holes_are_the_same_wherever_the_cell_cuts_the_film():
    def film(x, y):
        hole = {"shape": "box", "size": [1, 0.8, 1], "center": [x, y, 0]}
        parts = [{"shape": "box", "size": [2, 2, 0.2]}, hole]
        return {"shape": "difference", "parts": parts, "center": [0, 0, 0.1], "epsilon": -12 + 2j}

    bars = [{"shape": "box", "size": size} for size in ([2, 1.2, 0.2], [1, 2, 0.2])]
    cross = film(0, 0) | {"shape": "union", "parts": bars}
    keys = {"layer": [GLASS], "pump": ASLANT, "accuracy": 0.05}
    first, second = (run([[2, 0], [0, 2]], each, **keys) for each in (film(0.3, -0.2), cross))
    assert_agree(first, second, "absorptance")
    assert (first.absorptance.sum() + first.reflectance).item() == pytest.approx(1, abs=2e-3)


def test_orders_of_a_weak_grating_follow_its_fourier_series():
    wavelength, period, width, height, chi = 1.0, 2.6, 0.9, 0.05, 0.01
    pump = {"wavelength": wavelength, **periodic.from_above(15, "s")}
    ridge = box(size=(width, 1, height), epsilon=1 + chi)
    result = run([[period, 0], [0, 1]], ridge, pump=pump)
    k, incident = 2 * np.pi / wavelength, np.cos(np.radians(15))
    for m in (-3, -1, 1):
        cosine = np.sqrt(1 - (np.sin(np.radians(15)) + m * wavelength / period) ** 2)
        amplitude = k * chi * height * width / period * np.sinc(m * width / period) / 2
        for name, sign in ("order_reflectance", 1), ("order_transmittance", -1):
            born = (amplitude * np.sinc(height * (incident + sign * cosine) / wavelength)) ** 2
            found = result[name].sel(order=f"{m},0").item()
            assert found == pytest.approx(born / (incident * cosine), rel=0.03, abs=0)
    assert "2,0" not in result.order
    assert result.order_reflectance.sum() == pytest.approx(
        result.reflectance.item(), rel=1e-9, abs=0
    )


def test_a_grazing_order_gives_the_limit_from_both_sides():
    wavelengths = [2 - 1e-6, 2, 2 + 1e-6]
    pump, spectrum = (
        {"direction": [0, 0, -1], "polarization": [1, 1, 0]},
        {"wavelength": wavelengths},
    )
    result = run([[2, 0], [0, 1]], box(size=(0.5, 1, 0.3)), pump=pump, spectrum=spectrum)
    for values in result.reflectance.values, result.absorptance.values[0]:
        assert values[[0, 2]] == pytest.approx([values[1]] * 2, rel=0.02, abs=0)


def test_dilute_coated_spheres_absorb_as_one_does():
    core = {"shape": "sphere", "radius": 0.035, "epsilon": -9 + 1.5j}
    sphere = {"shape": "sphere", "radius": 0.05, "epsilon": 2 + 0.3j, "region": [core]}
    pump = {"wavelength": 6}
    alone = rytov.run({"length_unit": "um", "body": [sphere], "pump": pump})
    array = run([[0.9, 0], [0, 0.9]], sphere, pump=pump, accuracy=0.05)
    exact = alone.cross_section_absorption.sum().item() / 0.9e-6**2
    assert abs(array.absorptance.item() - exact) < array.absorptance_error.item() + 0.003 * exact
    assert array.absorptance.item() == pytest.approx(exact, rel=0.03, abs=0)


def test_maps_add_up_to_the_absorptance_and_show_the_field():
    faint = box(size=(1, 1, 0.5), epsilon=1 + 1e-3j)
    pattern = {"directions": [[0.6, 0, 0.8]]}
    result = run([[2, 0], [0, 2]], faint, pump=ASLANT, pattern=pattern, compute=["maps"])
    depth = 0.5e-6
    for name, total in ("absorption", "absorptance"), ("emissivity", "directional_emissivity"):
        found = result[f"cell_{name}"].fillna(0).mean().item() * depth
        assert found == pytest.approx(result[total].item(), rel=0.02, abs=0)
    assert np.nanmean(result.cell_enhancement) == pytest.approx(1, rel=0.03, abs=0)


def test_a_long_metal_cylinder_absorbs_as_its_slices_do():
    """Its flat ends touch those of its copies, and must not show."""
    rod = {"shape": "cylinder", "radius": 0.3, "rotation": {"axis": [1, 0, 0], "angle": 90}}
    keys = {
        "pump": {"wavelength": 2, "direction": [0, 0, -1]},
        "grid": {"voxel": [0.05, 0.01, 0.05]},
    }
    whole = run([[1, 0], [0, 0.04]], rod | {"height": 0.04, "epsilon": -15 + 1j}, **keys)
    slices = [rod | {"height": 0.02, "center": [0, y, 0], "epsilon": -15 + 1j} for y in (0, 0.02)]
    parted = run([[1, 0], [0, 0.04]], *slices, **keys)
    assert parted.absorptance.sum().item() == pytest.approx(
        whole.absorptance.item(), rel=1e-3, abs=0
    )
