"""A lone sphere in closed form: its series, and the sampling of its spectrum."""

import miepython
import numpy as np
import pytest
import treams
from scipy import constants
from support.closed_forms import layered_sphere
from support.exact import CASES
from support.pumped import DISC, band_of, wave
from support.solving import emitted, omega_of, planck, solve, solve_any_way, sphere
from support.spheres import conductance

import rytov

CLOSED = {"grid": {"analytic": True}}
SERIES = [name for name in CASES if name.startswith(("sphere_", "hollow")) or "_core_" in name]
SERIES += [name for name in CASES if "_shell_" in name]


@pytest.mark.parametrize("name", SERIES)
def test_the_exact_cases(name):
    result = CASES[name].solve(**CLOSED)
    assert result.closed_form.all() and result.attrs["converged"]
    for true, _ in CASES[name].compare(result).values():
        assert abs(true).max() < 1e-7


@pytest.mark.parametrize(
    ("epsilon", "x"),
    [(-3e5 + 8e5j, 2.0), (-4000 + 900j, 60.0), (2.25 + 1e-4j, 900.0), (12 + 1j, 2000.0)],
)
def test_large_spheres_and_thick_metal(epsilon, x):
    result = solve_any_way(sphere(epsilon, temperature=300), x, pump=wave())
    extinction, scattering, *_ = miepython.efficiencies_mx(np.sqrt(epsilon).conj(), x)
    np.testing.assert_allclose(emitted(result), 2 * x**2 * (extinction - scattering), rtol=1e-6)
    np.testing.assert_allclose(result.cross_section_scattering, DISC * scattering, rtol=1e-6)
    np.testing.assert_allclose(result.cross_section_extinction, DISC * extinction, rtol=1e-6)


@pytest.mark.parametrize("epsilon", [2.25 + 1e-13j, -1e8 + 1e8j, 1e-9j])
def test_a_tiny_sphere_keeps_its_digits(epsilon):
    x = 1e-8
    polarizability = (epsilon - 1) / (epsilon + 2) + epsilon * x**2 / 30
    found = emitted(solve_any_way(sphere(epsilon, temperature=300), x))
    np.testing.assert_allclose(found, 8 * x**3 * polarizability.imag, rtol=1e-6)


def test_many_layers_with_magnetic_ones_against_treams():
    radii, x = [0.2, 0.45, 0.5, 0.8, 1], 2.3
    media = [(4 + 1j, 1), (2, 3 + 0.2j), (-20 + 2j, 1), (-2 + 0.5j, 1.5 + 0.1j), (2.25, 1)]
    layers = [sphere(e, r, mu=m) for r, (e, m) in zip(radii, media, strict=True)]
    result = solve_any_way(layers[-1] | {"region": layers[-2::-1], "temperature": 300}, x)
    materials = [*(treams.Material(*each) for each in media), treams.Material()]
    exact = treams.TMatrix.sphere(12, x, radii, materials)
    absorption = exact.xs_ext_avg - exact.xs_sca_avg
    np.testing.assert_allclose(emitted(result), 2 * x**2 * absorption / np.pi, rtol=1e-8)


def test_a_thick_metal_shell_hides_its_core():
    metal = sphere(-4000 + 900j, temperature=300)
    coated = solve_any_way(metal | {"region": [sphere(12 + 1j, 0.5)]}, 40.0)
    np.testing.assert_allclose(emitted(coated), emitted(solve_any_way(metal, 40.0)), rtol=1e-9)
    assert coated.region_transmission[1] < 1e-200


def test_each_layer_has_its_own_temperature():
    case = CASES["dense_core_x1"]
    (body,) = np.atleast_1d(case.scene["body"])
    regions = [body["region"][0] | {"temperature": 900}]
    result = solve_any_way(body | {"temperature": 300, "region": regions}, case.x)
    exact = case.values["regions"] * planck(omega_of(case.x), np.array([300, 900])) / (2 * np.pi)
    np.testing.assert_allclose(result.spectral_region_power[:, 0], exact, rtol=1e-7)
    np.testing.assert_allclose(emitted(result, "spectral_power"), exact.sum(), rtol=1e-7)


def test_a_difference_of_spheres_is_a_shell():
    parts = [{"shape": "sphere", "radius": radius, "center": [3, 0, 0]} for radius in (1, 0.6)]
    shell = {"shape": "difference", "parts": parts, "epsilon": "4+1j", "temperature": 300}
    found = emitted(solve_any_way(shell, 1.5))
    np.testing.assert_allclose(found, layered_sphere([0.6, 1], [1, 4 + 1j], 1.5), rtol=1e-5)


@pytest.mark.parametrize(
    ("material", "radius", "exact"),
    [("Au", 1, 1.959306e-12), ("SiO2", 5, 1.534237e-9), ("SiO2", 25, 4.34661e-8)],
)
def test_whole_spectra_against_mie(material, radius, exact):
    bead = {"shape": "sphere", "radius": radius, "material": material, "temperature": 300}
    result = solve_any_way(bead)
    assert result.attrs["converged"] and result.sizes["omega"] < 200
    assert abs(emitted(result, "conductance") - exact) < emitted(result, "conductance_error")


def galleries(epsilon, low, high, temperature, points=30_000):
    """By a uniform rule that resolves every line, on the series of `support.closed_forms`."""
    from scipy.special import spherical_jn, spherical_yn

    x, index = np.linspace(low, high, points), np.sqrt(epsilon)
    n = np.arange(int(high + 6 * high ** (1 / 3)))[:, None]
    inner, outer = spherical_jn(n, index * x), spherical_jn(n, x) + 1j * spherical_yn(n, x)
    slope, outgoing = index * inner[:-1] / inner[1:] - n[1:] / x, outer[:-1] / outer[1:] - n[1:] / x
    absorbed = sum(-each.imag / abs(outgoing - each) ** 2 for each in (slope, slope / epsilon))
    spectrum = 4 * ((2 * n[1:] + 1) * absorbed / abs(x * outer[1:]) ** 2).sum(axis=0)
    return conductance(spectrum, temperature, x * constants.c / 1e-6)


def test_a_band_finds_the_whispering_galleries():
    epsilon, band = 12 + 0.002j, (2.0, 3.4)
    result = solve_any_way(sphere(epsilon, temperature=3000), spectrum={"band": band_of(*band)})
    value, error = emitted(result, "conductance"), emitted(result, "conductance_error")
    assert result.attrs["converged"] and result.sizes["omega"] < 600
    assert abs(value - galleries(epsilon, *band, 3000)) < error < 0.01 * value

    cooler = rytov.with_temperatures(result, {"body1": 2500})
    value, error = emitted(cooler, "conductance"), emitted(cooler, "conductance_error")
    assert abs(value - galleries(epsilon, *band, 2500)) < error < 0.01 * value


def test_the_galleries_of_a_clear_sphere_emit_in_proportion_to_its_loss():
    """Lines a million times narrower than their spacing, in a core behind a barrier."""

    def per_loss(loss):
        body = sphere(1.5, temperature=3000, region=[sphere(12 + 1j * loss, 0.7)])
        return emitted(solve_any_way(body, spectrum={"band": band_of(2, 3)}), "power") / loss

    np.testing.assert_allclose(per_loss(1e-9), per_loss(1e-8), rtol=0.004)


def test_modes_beyond_the_budget_are_counted_as_error():
    epsilon, band = 12 + 0.002j, (2.0, 3.4)
    keys = {"spectrum": {"band": band_of(*band)}, "budget": {"time": 0.6}}
    result = solve_any_way(sphere(epsilon, temperature=3000), **keys)
    assert not result.attrs["converged"] and "too many to sample" in result.attrs["warnings"]
    value, error = emitted(result, "conductance"), emitted(result, "conductance_error")
    assert abs(value - galleries(epsilon, *band, 3000)) < error


def test_the_pattern_and_the_push_of_a_plane_wave_are_those_on_cells():
    body = sphere(3 + 1j, center=[0.3, -0.2, 0.5], temperature=300)
    pump = wave(direction=[0.6, 0, 0.8], polarization=[0.8, 0.5j, -0.6])
    directions = [[0.6, 0, 0.8], [-0.6, 0, -0.8], [0, 0, 1], [1, 2, -1]]
    pattern = {"directions": directions, "cones": [{"axis": [1, 1, 0], "half_angle": 50}]}
    keys = {"pump": pump, "pattern": pattern, "force": {"torque_origin": [1, 1, 0]}}
    keys["ambient"] = {"epsilon": 1.5}
    found, cells = solve_any_way(body, 0.9, **keys), solve(body | {"voxel": 0.125}, 0.9, **keys)
    assert found.closed_form.all() and found.attrs["converged"]
    names = "pump_far_field pump_stokes pump_cone_power pump_force pump_torque spectral_stokes"
    for name in (*names.split(), "spectral_cone_power"):
        assert abs(found[name] - cells[name]).max() < 0.02 * abs(cells[name]).max(), name
    assert not found.spectral_force.any() and not found.spectral_torque.any()


def test_the_pattern_and_the_push_on_a_large_sphere():
    index, x, angles = 1.33 + 0.001j, 150.0, np.array([0.0, 0.3, 2.4, np.pi])
    directions = np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)]).tolist()
    pattern = {"directions": directions, "cones": [{"axis": [1, 0, 1], "half_angle": 180}]}
    result = solve_any_way(sphere(index**2), pump=wave(x), pattern=pattern, compute=["force"])
    extinction, scattering, _, mean_cosine = miepython.efficiencies_mx(index.conjugate(), x)
    in_plane = miepython.S1_S2(index.conjugate(), x, np.cos(angles), norm="wiscombe")[1]
    np.testing.assert_allclose(
        result.cross_section_differential, abs(in_plane / x * 1e-6) ** 2, rtol=1e-6
    )
    np.testing.assert_allclose(result.pump_cone_power, DISC * scattering, rtol=1e-7)
    push = DISC * (extinction - mean_cosine * scattering) / constants.c
    np.testing.assert_allclose(result.pump_force[0], [0, 0, push], rtol=1e-7)
