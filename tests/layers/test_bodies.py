"""Whole runs of bodies beside layers."""

import numpy as np
import pytest
from scipy import constants
from support import stacks
from support.over_layers import flat_box_absorption, reflected_dyads

from rytov.api import run_report
from rytov.background.layered.space import Layered

OMEGA = 3e14
K = OMEGA / constants.c
FLAKE = {
    "name": "a",
    "shape": "box",
    "size": (0.6, 0.4, 0.15),
    "rotation": {"axis": (1, 2, 0.5), "angle": 35},
    "center": (0.1, -0.2, 0.5),
    "epsilon": 6 + 1j,
    "temperature": 500,
}
GLASS = {"name": "plate", "top": 0, "epsilon": 2.25}
MIRROR = {"name": "plate", "top": 0, "epsilon": -1e12}
DOWN = {"direction": (0.5, 0.2, -1), "polarization": (2, 0, 1), "intensity": "1 W/m^2"}
DIPOLE = {"position": (0.7, 0.1, 0.3), "moment": (1e-29, 2e-29j, 1e-29)}


def solve(bodies, layers, voxel=0.075, **keys):
    keys = {"length_unit": "um", "spectrum": {"omega": [OMEGA]}, "accuracy": 2e-3} | keys
    keys["grid"] = ({"voxel": voxel} if voxel else {}) | keys.get("grid", {})
    result = run_report({"body": bodies, "layer": layers} | keys).to_dataset()
    return result.isel(omega=0) if result.sizes.get("omega") == 1 else result


def assert_close(found, expected, tolerance):
    found, expected = np.asarray(found), np.asarray(expected)
    assert np.abs(found - expected).max() < tolerance * np.abs(expected).max()


def tau(result, source, sink):
    return result.transmission.sel(source=source, sink=sink).item()


@pytest.mark.parametrize(
    ("epsilon", "film", "plate", "x", "gap", "exact"),
    [
        ((4 + 0.5j), None, (2.25 + 0j), 0.5, 0.5, {"plate": 0.0455167, "ambient": 0.0176854}),
        ((-1 + 0.5j), None, (4 + 0.5j), 0.5, 0.5, {"plate": 0.643951, "ambient": 0.210533}),
        ((-10 + 1j), None, (-100 + 30j), 0.5, 0.2, {"plate": 0.068434, "ambient": 0.108489}),
        (
            (4 + 0.5j),
            (12 + 0.0001j),
            (2.25 + 0j),
            1,
            0.5,
            {"plate": 0.274193, "ambient": 0.506144, "film": 0.0175896},
        ),
        ((-10 + 1j), None, (-1 + 0.5j), 0.0001, 1, {"plate": 0.0593556, "ambient": 1.44575e-13}),
        ((4 + 0.5j), None, (4 + 0.5j), 0.001, 499, {"plate": 3.97816e-10, "ambient": 9.37567e-11}),
    ],
)
def test_a_sphere_on_cells_over_a_plate(epsilon, film, plate, x, gap, exact):
    """The values are from multipoles, with the plate's reflection in spherical waves."""
    sphere = {
        "name": "a",
        "shape": "sphere",
        "radius": 1,
        "center": (0, 0, 1 + gap),
        "epsilon": epsilon,
    }
    layers = [{"name": "plate", "top": -0.5 * bool(film), "epsilon": plate}]
    layers += [{"name": "film", "bottom": -0.5, "top": 0, "epsilon": film}] * bool(film)
    keys = {"spectrum": {"omega": [x * constants.c / 1e-6]}, "grid": {"analytic": False}}
    result = solve([sphere], layers, None, accuracy=0.01, **keys).sel(source="a")
    assert result.converged
    for sink, value in exact.items():
        found, error = (
            result[name].sel(sink=sink).item() for name in ("transmission", "transmission_error")
        )
        assert abs(found - value) < min(error, 0.01 * value)


def test_a_flat_particle_on_gold_agrees_with_discrete_dipoles():
    size, gold, omega = (120e-9, 80e-9, 40e-9), -97 + 11j, 1.26e15
    counts = np.array([4, 6, 8])
    found = [flat_box_absorption(size, 4 + 0.5j, gold, omega, count) for count in counts]
    limit = np.polyfit(1 / counts, found, 2)[-1]
    body = {"shape": "box", "size": (0.12, 0.08, 0.04), "center": (0, 0, 0.02), "epsilon": 4 + 0.5j}
    keys = {
        "pump": {"direction": (0, 0, -1), "polarization": (1, 0, 0)},
        "spectrum": {"omega": [omega]},
    }
    result = solve([body], [{"top": 0, "epsilon": gold}], None, accuracy=0.01, **keys)
    assert result.cross_section_absorption.item() == pytest.approx(limit, rel=0.01, abs=0)


@pytest.mark.parametrize(
    ("change", "pump"),
    [({"mu": 1.5 + 0.3j}, DIPOLE), ({"epsilon": -20 + 5j}, DOWN)],
)
def test_layers_equal_to_the_ambient_change_nothing(change, pump):
    bodies = [
        FLAKE | change,
        {"name": "b", "shape": "box", "size": 0.15, "center": (0.2, 0, -0.6), "epsilon": 3 + 1j},
    ]
    keys = {
        "ambient": {"epsilon": 1.5},
        "pump": pump,
        "compute": ["force", "scattering"],
        "fields": {"points": [(0.9, 0, 0.6), (0, 0.5, -0.7)]},
        "pattern": {
            "directions": [(1, 2, 3), (0, 0, 1), (1, 0, 0), (1, -1, -1)],
            "cones": [{"axis": (1, 0, 0.3), "half_angle": 50}],
        },
        "accuracy": 5e-3,
    }
    layers = [
        {"name": "film", "bottom": -0.3, "top": -0.2, "epsilon": 1.5},
        {"name": "base", "top": -1, "epsilon": 1.5},
    ]
    free, layered = solve(bodies, [], **keys), solve(bodies, layers, **keys)
    own = layered.transmission.sel(source="a")
    assert own.sel(sink="film") == 0
    assert_close(own.sel(sink=["base", "ambient"]).sum(), tau(free, "a", "ambient"), 3e-3)
    assert_close(own.sel(sink="b"), tau(free, "a", "b"), 0.01)
    for name in (
        *("spectral_stokes", "spectral_cone_power", "spectral_force", "spectral_torque"),
        *("spectral_energy_density", "spectral_poynting_vector", "density_of_states"),
        *("pump_power", "pump_radiation", "pump_absorption", "pump_far_field", "pump_cone_power"),
        *("pump_force", "pump_torque", "pump_electric_field", "pump_magnetic_field"),
    ):
        found = (
            layered[name].sel(source=["a", "b"]) if "source" in free[name].dims else layered[name]
        )
        is_sampled = name in ("spectral_force", "spectral_torque", "spectral_cone_power")
        assert_close(found, free[name], 0.012 if is_sampled else 1e-4)


@pytest.mark.parametrize("basis", ["bandlimited", "flux"])
def test_a_mirror_acts_as_the_image_of_a_body_and_of_a_dipole(basis):
    turn = np.diag([1, 1, -1])
    image = FLAKE | {
        "name": "b",
        "center": turn @ FLAKE["center"],
        "rotation": {"axis": (-1, -2, 0.5), "angle": 35},
    }
    keys = {"fields": {"points": [(-0.5, 0.1, 0.2), (0.1, -0.2, 1.2)]}, "grid": {"basis": basis}}
    cold = [each | {"temperature": 0} for each in (FLAKE, image)]
    mirrored = {"position": turn @ DIPOLE["position"], "moment": -turn @ DIPOLE["moment"]}
    parts = [solve(cold, [], pump=each, **keys) for each in (DIPOLE, mirrored)]
    result = solve(cold[:1], [MIRROR], pump=DIPOLE, **keys)
    for name in ("pump_electric_field", "pump_magnetic_field"):
        assert_close(result[name], parts[0][name] + parts[1][name], 2e-3)
    assert_close(result.pump_power_by_sink.sum(), result.pump_power, 1e-9)


def test_flows_are_continuous_as_the_loss_of_a_guide_vanishes():
    found = []
    for loss in (1e-4, 1e-8, 1e-30, 0):
        film = {"name": "film", "bottom": -0.8, "top": 0, "epsilon": 12 + 1j * loss}
        found.append(
            solve([FLAKE], [film, GLASS | {"top": -0.8}], 0.1).transmission.sel(source="a")
        )
    assert found[-1].sel(sink="film") > found[-1].sel(sink="ambient")  # the guided modes
    for other in found[:-1]:
        assert other.values == pytest.approx(found[-1].values, rel=2e-3, abs=0)


def test_patterns_add_up_to_the_flows_into_the_ambient_and_a_clear_substrate():
    cones = [
        {"axis": axis, "half_angle": 90}
        for axis in ((0, 0, 1), (0, 0, -1), (1, 1, 0.3), (-1, -1, -0.3))
    ]
    film = {"name": "film", "bottom": -0.1, "top": 0, "epsilon": 5 + 1j}
    result = solve([FLAKE], [film, GLASS | {"top": -0.1}], 0.1, pattern={"cones": cones}, pump=DOWN)
    power = result.spectral_power.sel(source="a", sink=["ambient", "plate"]).values
    cones = result.spectral_cone_power.sel(source="a").values
    assert_close([*cones[:2], cones[2:].sum()], [*power, power.sum()], 1e-3)
    scattered, cones = (
        result.pump_power_by_sink.sel(sink=["ambient", "plate"]).values,
        result.pump_cone_power.values,
    )
    assert_close([*cones[:2], cones[2:].sum()], [*scattered, scattered.sum()], 1e-3)
    assert result.spectral_intensity.sel(source="plate").isnull().all()


def test_a_direction_emits_what_it_absorbs_from_within_a_substrate_too():
    """Past the critical angle the body meets an evanescent wave."""
    directions = np.array([(0.6, 0, 0.8), (0, 0.28, -0.96), (0.8, 0, -0.6)])
    result = solve([FLAKE], [GLASS], 0.1, pattern={"directions": directions})
    theta = constants.hbar * OMEGA / np.expm1(constants.hbar * OMEGA / (constants.k * 500))
    for direction, intensity in zip(
        directions, result.spectral_intensity.sel(source="a"), strict=True
    ):
        across = np.cross(direction, (0, 0, 1))
        pumps = [
            {"direction": -direction, "polarization": each}
            for each in (across, np.cross(across, direction))
        ]
        cold = [FLAKE | {"temperature": 0}]
        area = sum(
            solve(cold, [GLASS], 0.1, pump=each).cross_section_absorption.item() for each in pumps
        )
        squared = K**2 * (2.25 if direction[2] < 0 else 1)
        assert_close(intensity, theta * squared * area / (2 * np.pi) ** 3, 2e-3)


def test_fields_beside_a_faint_body_are_those_of_the_layers_alone():
    layers = [
        {"name": "film", "bottom": -0.1, "top": 0, "epsilon": -2 + 1j, "temperature": 600},
        GLASS | {"top": -0.3, "temperature": 400},
    ]
    keys = {"fields": {"points": [(0.8, 0, 0.05), (0, 0, -0.2)]}, "ambient": {"temperature": 300}}
    result = solve([FLAKE | {"epsilon": 1 + 1e-6j}], layers, 0.15, **keys)
    alone = run_report(
        {"length_unit": "um", "spectrum": {"omega": [OMEGA]}, "layer": layers, "accuracy": 1e-4}
        | keys
    )
    alone = alone.to_dataset().isel(omega=0)
    for name in (
        "density_of_states",
        "spectral_total_energy_density",
        "spectral_total_poynting_vector",
    ):
        assert_close(result[name], alone[name], 1e-3)
    assert_close(
        result.spectral_energy_density.sel(source=["film", "plate"]),
        alone.spectral_energy_density,
        1e-3,
    )


def test_nothing_flows_in_equilibrium_even_without_reciprocity():
    gyrotropic = [[4 + 1j, 0, 3j], [0, 3 + 1j, 0], [-3j, 0, 4 + 1j]]
    cube = {"shape": "box", "size": 0.3, "temperature": 500}
    bodies = [
        cube | {"name": "a", "center": (0, 0, 0.3), "epsilon": gyrotropic},
        cube | {"name": "b", "center": (0.45, 0, 0.3), "epsilon": -2 + 1j},
    ]
    layers = [
        GLASS | {"epsilon": -2 + 0.5j, "temperature": 500},
        {"name": "lid", "bottom": 1.2, "epsilon": 3 + 1j, "temperature": 500},
    ]
    result = solve(bodies, layers, 0.1, accuracy=3e-3)
    assert abs(tau(result, "a", "plate") / tau(result, "plate", "a") - 1) > 0.01
    assert (result.transmission.fillna(0) >= 0).all() and tau(result, "a", "ambient") == 0
    assert abs(result.spectral_net_power).max() < 3e-3 * result.spectral_power.max()

    # Only a magnetised body has a current of heat around it in equilibrium.
    result = solve(bodies[1:], layers, 0.1, fields={"points": [(0.2, 0.1, 0.2)]}, accuracy=3e-3)
    assert (
        abs(result.spectral_total_poynting_vector).max()
        < 3e-3 * abs(result.spectral_poynting_vector).max()
    )


class TestASmallSphere:
    RADIUS, HEIGHT, EPSILON, PLATE = 1e-8, 4e-7, 3 + 1j, -3 + 1j
    ALPHA = 4 * np.pi * RADIUS**3 * (EPSILON - 1) / (EPSILON + 2)

    def scene(self, epsilon, kelvin, plate, **keys):
        sphere = {
            "name": "a",
            "shape": "sphere",
            "radius": 0.01,
            "center": (0, 0, 0.4),
            "epsilon": epsilon,
            "temperature": kelvin,
        }
        return solve(
            [sphere], [GLASS | plate], None, grid={"analytic": False}, accuracy=0.01, **keys
        )

    def test_feels_the_thermal_forces_of_a_dipole(self):
        """Its own currents pull on their image. The plate's field has a gradient and a momentum."""
        plate = {"epsilon": self.PLATE, "temperature": 500}
        found = self.scene(self.EPSILON, 500, plate, compute=["force"]).spectral_force.sel(
            body="a", axis="z"
        )
        theta = constants.hbar * OMEGA / np.expm1(constants.hbar * OMEGA / (constants.k * 500))
        slab, step = [stacks.Slab("plate", self.PLATE, self.PLATE, np.inf)], 1e-10
        here = np.zeros(1)
        low, high = (
            reflected_dyads(slab, OMEGA, here, here, 2 * self.HEIGHT + each)
            for each in (-step, step)
        )
        slope = np.trace(high[0] - low[0]) / (2 * step)
        unit = 2 * theta / (np.pi * OMEGA)
        assert_close(found.sel(source="a"), unit * self.ALPHA.imag * slope.real, 0.01)

        q, weights = map(np.concatenate, zip(*stacks._grid([0, 1, 2, 4, 10, 40], 20), strict=True))
        w, exact = np.sqrt(1 - q**2 + 0j), 0
        for polarization in "sp":
            r = stacks.side_response(slab, 1.0, K, q, polarization)[0]
            r, size = (r, 1) if polarization == "s" else (-r, 2 * q**2 - 1)
            near = -2 * r.imag * size * np.exp(-2 * K * w.imag * self.HEIGHT) * self.ALPHA.real
            exact += weights @ (q * np.where(q < 1, (1 - abs(r) ** 2) * self.ALPHA.imag, near))
        assert_close(found.sel(source="plate"), unit * K**4 / (8 * np.pi) * exact, 0.01)

    def test_feels_the_force_of_casimir_and_polder(self):
        """Over a mirror it is 3 hbar c alpha / (8 pi^2 z^5), for a constant alpha."""
        result = self.scene(3, 0, {"epsilon": 1e12}, compute=["casimir"], spectrum=None)
        alpha = 4 * np.pi * self.RADIUS**3 * 2 / 5
        exact = -3 * constants.hbar * constants.c * alpha / (8 * np.pi**2 * self.HEIGHT**5)
        assert_close(result.casimir_force.sel(body="a"), [0, 0, exact], 0.01)
        assert_close(result.casimir_energy, exact * self.HEIGHT / 4, 0.01)


def test_the_map_of_a_plate_under_a_small_sphere_is_that_of_a_static_dipole():
    """Over the depth, three dipoles leave a density of the integral of 6 / r^6."""
    sphere = {
        "name": "a",
        "shape": "sphere",
        "radius": 1e-4,
        "center": (0, 0, 2e-3),
        "epsilon": 3 + 1j,
        "temperature": 500,
    }
    result = solve([sphere], [GLASS | {"epsilon": 4 + 2j}], 2.5e-5, compute=["maps"])
    x, y, height = result.x_plate.values[:, None], result.y_plate.values, 2e-9
    depth = height + np.linspace(0, 40 * height, 4001)[:, None, None]
    density = np.trapezoid((x**2 + y**2 + depth**2) ** -3.0, depth, axis=0)
    power = result.spectral_power.sel(source="a", sink="plate").item()
    exact = power * density * (x[1] - x[0]) ** 2 / (np.pi / (6 * height**3))
    assert_close(result.absorption_map_plate, exact, 0.01)
    assert_close(result.layer_emission_map_a.sum(), power, 1e-9)


def test_the_maps_of_a_film_and_a_sheet_between_two_bodies_hold_their_power():
    layers = [
        {
            "name": "film",
            "bottom": -0.02,
            "top": 0,
            "epsilon": (5 + 5j, 5 + 5j, 2 + 3j),
            "mu": 1 + 1j,
        },
        {"name": "sheet", "z": 0, "sheet_conductivity": 1e-4},
    ]
    cube = {"shape": "box", "size": 0.04, "epsilon": -3 + 2j, "temperature": 500}
    bodies = [cube | {"center": (0, 0, 0.04)}, cube | {"center": (0.1, 0.1, -0.06)}]
    result = solve(bodies, layers, 0.01, compute=["maps"], accuracy=0.01)
    for name in ("film", "sheet"):
        share = result[f"absorption_map_{name}"].sum() / result.spectral_power.sel(sink=name).sum()
        assert 0.9 < share < 1.005


@pytest.mark.parametrize("others", [[], [(0, 0, 0.75)], [(0.5, 0, 0.3)]])
def test_mirrors_spare_solves_and_change_no_result(others, monkeypatch):
    cube = {"shape": "box", "size": 0.3, "epsilon": 6 + 1j, "temperature": 500}
    bodies = [cube | {"center": each} for each in [(0, 0, 0.25), *others]]
    bodies[0]["temperature"] = "500 + 400 * y + 200 * x"
    layers = [GLASS | {"name": "film", "bottom": -0.1, "epsilon": 3 + 1j}, GLASS | {"top": -0.1}]
    keys = {"compute": ["maps", "pattern"], "accuracy": 0.01}
    shared = solve(bodies, layers, 0.05, **keys)
    monkeypatch.setattr(Layered, "has_mirror", lambda *_: False)
    plain = solve(bodies, layers, 0.05, **keys)
    assert shared.solves < (0.9 if others else 0.6) * plain.solves
    assert shared.transmission.values == pytest.approx(
        plain.transmission.values, rel=0.01, abs=0, nan_ok=True
    )
    for name in ("spectral_stokes", "absorption_map_film", "layer_emission_map_body1"):
        assert_close(shared[name].fillna(0), plain[name].fillna(0), 0.03)
