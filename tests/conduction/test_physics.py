"""Solved temperatures against closed forms, series and a dense calculation."""

import miepython
import numpy as np
import pytest
from scipy import constants
from scipy.optimize import brentq, fsolve
from support.clusters import Reference
from support.conduction import Bar, dense_steady_state, theta
from support.solving import solve_any_way as solve
from support.spheres import small_spheres_transfer, sphere_emission

from rytov.model.materials.builtin import BUILTIN

OMEGA = np.geomspace(1e12, 4e15, 900)
SILICA = BUILTIN["SiO2"].response(OMEGA, np.zeros((len(OMEGA), 3)), 0 * OMEGA)
WARM = {"temperature": 300}


def bead(radius, name="bead", **keys):
    material = {} if "epsilon" in keys else {"material": "SiO2"}
    return {"name": name, "shape": "sphere", "radius": radius} | material | keys


def bar(**keys):
    """One micrometre long beyond its held end, which no grid follows."""
    end = {"name": "end", "shape": "box", "size": [0.26, 1, 1], "center": [-0.565, 0, 0]}
    body = {"name": "bar", "shape": "box", "size": [1.13, 0.2, 0.3], "epsilon": 2}
    return body | {"temperature": 300, "region": [end | {"held": True}]} | keys


def flow(transmission, hot, cold):
    excess = theta(OMEGA, hot) - theta(OMEGA, np.float64(cold))
    return np.trapezoid(transmission * excess, OMEGA) / (2 * np.pi)


def assert_near(result, name, place, exact, rise, slack=1e-4):
    """Within 1% of the `rise`, and within the error bar but for the reference's own `slack`."""
    value, error = (result[each].values[place] for each in (name, f"{name}_error"))
    assert result.converged
    assert abs(value - exact) <= min(0.01 * abs(rise), error + slack * abs(rise))
    assert error <= 0.01 * abs(rise)


@pytest.mark.parametrize(("radius", "watts", "ambient"), [(1, 1e-8, 300), (0.1, 2e-11, 0)])
def test_a_heated_silica_sphere_emits_its_power_as_mie_says(radius, watts, ambient):
    emission = sphere_emission(SILICA, OMEGA, 1e-6 * radius)
    exact = brentq(lambda kelvin: flow(emission, kelvin, ambient) - watts, 100, 2e4)
    body = bead(radius, thermal_conductivity=1.4, temperature=300, heating=f"{watts} W")
    result = solve([body], ambient={"temperature": ambient})
    assert_near(result, "mean_temperature", 0, exact, exact - ambient)
    assert result.closed_form.item()
    assert result.net_power.item() == pytest.approx(-watts, rel=0.01, abs=0)


def test_a_heated_bar():
    result = solve([bar(thermal_conductivity="1.4 W/(m K)", heating=2.8e13)])
    assert_near(result, "max_temperature", 0, 310, 10)
    assert_near(result, "mean_temperature", 0, 300 + 20 / 3 / 1.13, 10)
    watts = 2.8e13 * 1.13 * 0.06e-18
    assert_near(result, "held_power", 0, -watts, watts)
    assert result.bath.values.tolist() == ["bar/end"]
    along = 1e6 * result.x_bar.values + 0.435
    found = result.temperature_map_bar.values[along > 0.05, 0, 0]
    assert found == pytest.approx((300 + 10 * along * (2 - along))[along > 0.05], abs=0.1)


def test_a_heated_sphere_in_a_held_shell():
    parts = [{"shape": "sphere", "radius": radius} for radius in (1, 0.1)]
    shell = {"shape": "difference", "parts": parts, "held": True, "heating": 0}
    body = bead(0.11, epsilon=2, thermal_conductivity=2, heating="50 uW", region=[shell], **WARM)
    result, rise = solve([body]), 50e-6 / (8 * np.pi * 2 * 1e-7)
    assert_near(result, "max_temperature", 0, 300 + rise, rise)
    assert_near(result, "mean_temperature", 0, 300 + 0.4 * rise / 1.1**3, rise)
    assert_near(result, "held_power", 0, -50e-6, 50e-6)


def test_a_conductivity_that_depends_on_temperature_and_place():
    """By Kirchhoff's transform, 300 log(T / 300) is the rise at the conductivity 1 / (1 + x')."""
    result = solve([bar(thermal_conductivity="300 / T / (1.435 + x)", heating=4.5e14)])
    exact = 300 * np.exp(450 * (1 - 1 / 3) / 300)
    assert_near(result, "max_temperature", 0, exact, exact - 300)


def test_two_baths_and_two_materials_in_series():
    half = {"shape": "box", "size": [1, 1, 1], "center": [0.55, 0, 0], "thermal_conductivity": 5}
    hot = {"name": "hot", "shape": "box", "size": [0.2, 1, 1], "center": [0.565, 0, 0]}
    body = bar(thermal_conductivity=1)
    body["region"] += [half, hot | {"held": True, "temperature": 400}]
    watts = 100 * 0.06e-6 / (0.485 + 0.415 / 5)
    result = solve([body])
    assert_near(result, "held_power", 0, -watts, watts)
    assert_near(result, "held_power", 1, watts, watts)


@pytest.mark.parametrize("step", [100, 1e-4])
def test_a_particle_floats_at_the_ratio_of_its_conductances(step):
    """However small the step that drives it. The spheres are small enough for static multipoles."""
    radius, apart = 0.005, 22
    near = small_spheres_transfer(SILICA, apart, 2)
    far = sphere_emission(SILICA, OMEGA, 1e-6 * radius)
    exact = brentq(lambda t: flow(near, 300 + step, t) - flow(far, t, 300), 300, 400, xtol=1e-12)
    bodies = [
        bead(radius, "warm", temperature=300 + step),
        bead(radius, center=[apart * radius, 0, 0], thermal_conductivity=1.4),
    ]
    result = solve(bodies, ambient=WARM)
    assert 0.1 < (exact - 300) / step < 0.9
    assert_near(result, "mean_temperature", 1, exact, exact - 300, slack=2e-3)


def test_several_particles_float_together():
    """At one frequency's transmissions from treams, over a band too narrow for them to change."""
    centers = [[0, 0, 0], [0.5, 0, 0], [0.2, 0.6, 0], [0.1, 0.2, 0.9]]
    spheres = [{"radius": 0.15, "epsilon": 3 + 2j, "center": each} for each in centers]
    omega = 1e-6**-1 * constants.c * 0.6
    tau = Reference(spheres, 0.6, 4).transmissions()

    def gains(kelvin):
        energies = theta(omega, np.array([900, *kelvin, 300.0]))
        return (tau * (energies - energies[:4, None])).sum(axis=1)[1:] * 1e22

    exact = fsolve(gains, [500] * 3)
    floating = bead(0.15, epsilon=3 + 2j, positions=centers[1:], thermal_conductivity=10)
    band = {"band": [f"{omega * share} rad/s" for share in (0.999, 1.001)]}
    result = solve(
        [bead(0.15, "hot", epsilon=3 + 2j, temperature=900), floating], ambient=WARM, spectrum=band
    )
    for number, kelvin in enumerate(exact, start=1):
        assert_near(result, "mean_temperature", number, kelvin, kelvin - 300, slack=1e-3)
    assert "temperatures are solved with the radiation in [spectrum] band" in result.warnings


def test_a_pumped_sphere_whose_permittivity_depends_on_temperature():
    def epsilon(kelvin):
        return 3 + 1j * (kelvin / 300) ** 2

    def excess(kelvin):
        extinction, scattering, *_ = miepython.efficiencies_mx(
            epsilon(kelvin).conjugate() ** 0.5, 0.4 * np.pi
        )
        absorbed = 1e4 * np.pi * 0.2e-6**2 * (extinction - scattering)
        emission = sphere_emission(epsilon(kelvin) + 0 * OMEGA[::3], OMEGA[::3], 0.2e-6)
        return absorbed - np.trapezoid(emission * theta(OMEGA[::3], kelvin), OMEGA[::3]) / (
            2 * np.pi
        )

    exact = brentq(excess, 300, 1500, xtol=0.01)
    body = bead(0.2, epsilon="3 + 1i * (T / 300)^2", thermal_conductivity=1, temperature=300)
    result = solve([body], pump={"wavelength": 1, "intensity": "1 W/cm^2"})
    assert_near(result, "mean_temperature", 0, exact, exact)
    assert result.pump_absorption.item() == pytest.approx(-result.net_power.item(), rel=0.01, abs=0)


EDGE, BAND = 2e-8, (2e13, 2e14)
ON_VOXELS = {
    "length_unit": "m",
    "ambient": WARM,
    "spectrum": {"band": [f"{omega} rad/s" for omega in BAND]},
    "grid": {"voxel": EDGE, "basis": "voxel", "smoothing": False},
}


def test_conduction_against_radiation_within_and_between_two_bars():
    """They lie side by side, with their baths at opposite ends, and one is heated."""
    bars = [
        Bar((0, 0, 0), (10, 2, 2), 3e-3, 0, 600),
        Bar((0, 3, 0), (10, 2, 2), 3e-3, -1, 300, 1e12),
    ]
    tables = [each.table(name, EDGE, epsilon="3+2i") for each, name in zip(bars, "ab", strict=True)]
    result = solve(tables, **ON_VOXELS)
    dense, without_own = (
        dense_steady_state(bars, EDGE, BAND, lambda omega: 3 + 2j + 0 * omega, 300, 8, with_own=own)
        for own in (True, False)
    )
    for number, (kelvin, watts) in enumerate(dense):
        rise = np.ptp(kelvin)
        assert rise > 50
        assert np.abs(without_own[number][0] - kelvin).max() > 0.1 * rise
        found = result[f"temperature_map_{'ab'[number]}"].values
        assert found == pytest.approx(kelvin, abs=0.01 * rise)
        assert result.held_power.values[number] == pytest.approx(watts, rel=0.01, abs=0)
    # The net powers come from a run of their own at the solved temperatures.
    supplied = result.held_power.values + np.array([0, 1e12 * 40 * EDGE**3])
    assert -result.net_power.values == pytest.approx(supplied, rel=0.003, abs=0)


def test_a_floating_body_that_is_not_isothermal():
    bars = [
        Bar((0, 0, 0), (2, 2, 2), 1, None, 600),
        Bar((3, 0, 0), (8, 2, 2), 2e-3, None, 400, -1e12),
    ]
    hot, cooled = (
        each.table(name, EDGE, epsilon="3+2i") for each, name in zip(bars, "ab", strict=True)
    )
    del hot["thermal_conductivity"]
    result = solve([hot, cooled], **ON_VOXELS)
    bars[0] = bars[0]._replace(held=0, conductivity=1e3)
    kelvin = dense_steady_state(bars, EDGE, BAND, lambda omega: 3 + 2j + 0 * omega, 300, 8, 2)[1][0]
    assert "1 solved on cells" in result.methods
    assert result.mean_temperature.values[1] == pytest.approx(
        kelvin.mean(), abs=0.01 * (600 - kelvin.mean())
    )
    found = result.temperature_map_b.values
    assert found - found.mean() == pytest.approx(kelvin - kelvin.mean(), abs=0.03 * np.ptp(kelvin))


def test_equilibrium_stays_equilibrium():
    """Even where radiation outweighs conduction, from a first guess far off."""
    held, floating = (
        Bar((0, 0, 0), (4, 2, 2), 1e-6, 0, 900),
        Bar((5, 0, 0), (3, 2, 2), 1e-6, None, 40),
    )
    tables = [held.table("a", EDGE, epsilon="3+2i"), floating.table("b", EDGE, epsilon="5+1i")]
    tables[0]["region"][0] |= WARM
    result = solve(tables, **ON_VOXELS)
    assert result.converged
    for name in ("min_temperature", "max_temperature"):
        assert result[name].values == pytest.approx(300, abs=1e-9)
    assert abs(result.held_power.item()) < 1e-10 * result.power.max()


def test_the_pump_heats_where_it_is_absorbed():
    """As does a heating that is given by the pump's own map. The light comes along the bar."""
    rod = Bar((0, 0, 0), (24, 2, 2), 1.0, 0).table("rod", EDGE, epsilon="3 + 1i * (1 + x / 2.4e-7)")
    keys = ON_VOXELS | {"accuracy": 0.03}
    pump = {
        "wavelength": 2e-7,
        "intensity": 3e7,
        "direction": [-1, 0, 0],
        "polarization": [0, 0, 1],
    }
    pumped = solve([rod], **keys, pump=pump, compute=["maps"])
    watts = pumped.pump_absorption_map_rod.values
    mapped, even = (
        solve([rod | {"heating": each}], **keys).max_temperature.item() - 300
        for each in (watts / EDGE**3, f"{watts.sum()} W")
    )
    assert pumped.max_temperature.item() - 300 == pytest.approx(mapped, rel=0.005, abs=0)
    assert abs(mapped / even - 1) > 0.05


def test_a_particle_floats_beside_the_hot_end_of_a_given_profile():
    """A run of its own at the solved temperature finds that it gains nothing."""
    rod = Bar((0, 0, 0), (10, 2, 2), 1).table("rod", EDGE, epsilon="3+2i")
    rod |= {"thermal_conductivity": None, "temperature": "500 + 1.5e9 * x"}
    result = solve(
        [rod, Bar((11, 0, 0), (2, 2, 2), 100).table("b", EDGE, epsilon="3+2i")], **ON_VOXELS
    )
    assert result.mean_temperature.values[1] > result.mean_temperature.values[0] + 100
    assert abs(result.net_power.values[1]) < 0.003 * result.power.values[1].sum()
