"""Reduced bodies against full solves on the same grids, and against multipole series."""

import threading
import time

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import elliprd
from support.solving import box, solve, solve_any_way, sphere

from rytov.execution.runner import Runner
from rytov.response.reduced import model
from rytov.response.reduced.team import MadeTogether, shared_map
from rytov.study import plan, reduction, thermal
from rytov.threads import limit_threads

FLUX = {"basis": "flux"}
SIC_BAND = {"omega": np.linspace(1.45e14, 1.85e14, 9).tolist()}


def ellipsoid(material, axes, center, angle, **keys):
    turn = {"axis": [1, 2, 3], "angle": angle}
    body = {"shape": "ellipsoid", "semi_axes": axes, "center": center, "rotation": turn}
    return body | {"material": material, "temperature": 300} | keys


def unlike_pair(first, second, size=1.0, **keys):
    return [
        ellipsoid(first, (size * np.array([0.6, 0.3, 0.12])).tolist(), [0, 0, 0], 40, **keys),
        ellipsoid(second, (size * np.array([0.3, 0.25, 0.5])).tolist(), [0, 0, 0.9 * size], 110),
    ]


def both_ways(monkeypatch, bodies, exact=0.004, **keys):
    reduced = solve(bodies, **keys)
    monkeypatch.setattr(plan, "choose_reduction", lambda *_: False)
    return reduced, solve(bodies, accuracy=exact, **keys)


def record_builds(monkeypatch):
    """The list that gets each grid's reduced bodies."""
    built = []
    monkeypatch.setattr(
        model, "_reduce", lambda x, f=model._reduce: built.append(f(x)) or built[-1]
    )
    return built


def assert_agree(reduced, full, name="transmission"):
    assert "reduced" in reduced.methods
    assert "reduced" not in full.methods
    bars = reduced[f"{name}_error"].values + full[f"{name}_error"].values
    assert (np.abs(reduced[name].values - full[name].values) <= bars).all()
    assert reduced.converged


@pytest.mark.parametrize(
    ("bodies", "voxel", "spectrum"),
    [
        (unlike_pair("silica", "SiO2"), 0.1, {"omega": np.linspace(3e13, 3e14, 9).tolist()}),
        (unlike_pair("SiC", "SiC", 0.4), 0.04, SIC_BAND),
    ],
    ids=["silica", "SiC"],
)
def test_unlike_tilted_bodies_need_few_solves_for_a_band(monkeypatch, bodies, voxel, spectrum):
    reduced, full = both_ways(monkeypatch, bodies, grid=FLUX | {"voxel": voxel}, spectrum=spectrum)
    assert_agree(reduced, full)
    assert reduced.solves < full.solves / 3


def test_profiles_and_regions_are_served(monkeypatch):
    tip = {"name": "tip", "shape": "box", "size": [0.4, 1, 1], "center": [0.5, 0, 0]}
    bodies = unlike_pair("silica", "silica", temperature="500 + 300 * x", region=[tip])
    spectrum = {"omega": np.linspace(8e13, 2.4e14, 8).tolist()}
    reduced, full = both_ways(monkeypatch, bodies, grid=FLUX | {"voxel": 0.1}, spectrum=spectrum)
    for name in "spectral_power", "region_transmission", "spectral_region_absorption":
        assert_agree(reduced, full, name)


def test_one_basis_serves_gaps_from_near_to_many_wavelengths(monkeypatch):
    built = record_builds(monkeypatch)
    keys = {"sweep": {"gap": [0.15, 0.6, 3, 200]}, "spectrum": {"omega": [9e13, 2.1e14]}}
    reduced, full = both_ways(
        monkeypatch, unlike_pair("silica", "silica"), grid=FLUX | {"voxel": 0.1}, **keys
    )
    assert_agree(reduced, full)
    assert len(built) == 1


@pytest.mark.parametrize("omega", [1e12, 1e14])
def test_the_eddy_currents_of_gold_cross_a_cluster(monkeypatch, omega):
    centers = [[0, 0, 0], [0.15, 0, 0.02], [0.03, 0.17, 0], [0.5, 0.4, 0.3]]
    bodies = [ellipsoid("Au", [0.06, 0.05, 0.03], center, 40) for center in centers]
    keys = {"grid": {"voxel": 0.016}, "spectrum": {"omega": omega}}
    assert_agree(*both_ways(monkeypatch, bodies, **keys))


def test_the_loops_of_gold_do_not_hide_what_other_bodies_exchange(monkeypatch):
    centers = 0.4 * np.array(list(np.ndindex(2, 2, 1)))
    kinds = [("Au", [0.18, 0.1, 0.06], 40), ("SiC", [0.18, 0.12, 0.1], 110)]
    bodies = [
        ellipsoid(material, axes, center, angle)
        for (material, axes, angle), center in zip(kinds * 2, centers, strict=True)
    ]
    keys = {"grid": {"voxel": 0.05}, "spectrum": {"omega": 1.76e14}}
    assert_agree(*both_ways(monkeypatch, bodies, **keys))


def test_coated_and_lossless_bodies_in_a_cluster(monkeypatch):
    core = {"shape": "sphere", "radius": 0.6, "epsilon": "-8+1j"}
    bodies = [sphere(3 + 0.2j, center=[x, 0.3 * x, 0], region=[core]) for x in (0, 2.8, 8.4)]
    bodies.append(box(6, [1, 1.5, 2], center=[5.5, 1.5, 0]))
    keys = {
        "grid": FLUX | {"voxel": 0.3},
        "spectrum": {"omega": 1.2e14},
        "ambient": {"epsilon": 1.5},
    }
    reduced, full = both_ways(monkeypatch, bodies, **keys)
    assert_agree(reduced, full)
    assert not reduced.transmission.isel(source=3).any()


def test_a_refined_cluster_agrees_with_the_multipole_series():
    rng = np.random.default_rng(3)
    centers = 0.075 * np.array(list(np.ndindex(2, 2, 2))) + rng.uniform(-0.006, 0.006, (8, 3))
    bodies = [
        {"shape": "sphere", "radius": 0.025, "material": "SiO2", "center": c} for c in centers
    ]
    spectrum = {"omega": 2.17e14}
    found = solve(bodies, spectrum=spectrum)
    exact = solve_any_way(bodies, spectrum=spectrum, accuracy=1e-4)
    assert "closed form" in exact.methods
    assert found.converged
    off = abs(found.transmission - exact.transmission)
    assert (off <= 2 * found.transmission_error).all()
    assert (off <= 0.01 * exact.transmission).all()


@pytest.mark.parametrize("limit", ["MOST_VECTORS", "MOST_CHANNELS"])
def test_what_would_be_too_large_falls_back_on_full_solves(monkeypatch, limit):
    monkeypatch.setattr(model, limit, 10)
    keys = {"grid": FLUX | {"voxel": 0.15}, "spectrum": {"omega": np.linspace(8e13, 1e14, 8)}}
    reduced, full = both_ways(monkeypatch, unlike_pair("silica", "silica"), **keys)
    assert_agree(reduced, full)
    assert reduced.solves > full.solves / 2


def test_fallbacks_take_turns_where_memory_holds_only_one(monkeypatch):
    running, most = [], []

    def counted(*arguments, solve=thermal.solve_fluctuations):
        running.append(1)
        most.append(len(running))
        time.sleep(0.02)
        found = solve(*arguments)
        running.pop()
        return found

    def on_two_threads(self, _, *arguments, init=Runner.__init__):
        init(self, 2, *arguments)

    monkeypatch.setattr(Runner, "__init__", on_two_threads)
    monkeypatch.setattr(thermal, "solve_fluctuations", counted)
    monkeypatch.setattr(model, "MOST_CHANNELS", 10)
    keys = {"grid": FLUX | {"voxel": 0.2}, "spectrum": {"omega": np.linspace(8e13, 1e14, 8)}}
    for room in 1, 2:
        monkeypatch.setattr(plan.Plan, "room_for_full_solves", lambda *_, room=room: room + 0.5)
        solve(unlike_pair("silica", "silica"), **keys)
        assert max(most) == room


def test_a_mirror_plane_of_a_body_counts_wherever_its_neighbour_lies(monkeypatch):
    built = record_builds(monkeypatch)
    bodies = [
        ellipsoid("SiC", [0.24, 0.15, 0.09], [0, 0, 0], 0),
        ellipsoid("SiC", [0.12, 0.1, 0.2], [0.2, 0.15, 0.3], 0)
        | {"rotation": {"axis": [0, 1, 0], "angle": 35}},
    ]
    assert_agree(*both_ways(monkeypatch, bodies, grid=FLUX | {"voxel": 0.05}, spectrum=SIC_BAND))
    assert [band.parities for body in built[0] for band in body.bands.values()] == [8, 2]


def test_layered_and_graded_bodies_need_no_solves_for_a_band(monkeypatch):
    built = record_builds(monkeypatch)
    line = "3 + 1.5e14**2 / (1.5e14**2 - omega**2 - 8e12j * omega)"
    core = {"shape": "ellipsoid", "semi_axes": [0.08, 0.06, 0.045], "epsilon": line}
    coated = {"shape": "ellipsoid", "semi_axes": [0.12, 0.09, 0.07], "epsilon": "2 + 1j"}
    graded = "2 + (1.5 + 8 * x) * 1.6e14**2 / (1.6e14**2 - omega**2 - 1e13j * omega)"
    bodies = [
        coated | {"region": [core], "temperature": 300},
        box(graded, [0.15, 0.12, 0.06], center=[0.03, 0, 0.16], temperature=300),
    ]
    # The core is the more lossy at the first five, so the layers nest in two ways.
    omega = 1e14 * np.array([1.46, 1.48, 1.5, 1.52, 1.54, 1.73, 1.76, 1.79, 1.82, 1.85])
    keys = {"grid": FLUX | {"voxel": 0.03}, "spectrum": {"omega": omega}}
    reduced, full = both_ways(monkeypatch, bodies, **keys)
    for name in "transmission", "region_transmission", "spectral_region_absorption":
        assert_agree(reduced, full, name)
    assert [len(body.bands) for body in built[0]] == [2, 1]
    assert reduced.solves == len(omega)


@pytest.mark.parametrize("count", [2, 4])
def test_maps_agree_with_full_solves_in_every_cell(monkeypatch, count):
    bodies = unlike_pair("silica", "SiO2", 0.4, temperature="500 + 600 * x")
    bodies += [bodies[1] | {"center": [0.5, y, 0.2]} for y in (-0.3, 0.3)][: count - 2]
    omega = np.linspace(8e13, 2.2e14, 8) if count == 2 else 2.1e14
    keys = {"grid": FLUX | {"voxel": 0.06}, "spectrum": {"omega": omega}, "compute": ["maps"]}
    reduced, full = both_ways(monkeypatch, bodies, **keys)
    assert_agree(reduced, full)
    for kind in "emission", "transmission", "absorption":
        for body in range(1, count + 1):
            found, exact = (each[f"{kind}_map_body{body}"].values for each in (reduced, full))
            off = np.abs(found - exact).max(axis=(1, 2, 3))
            assert (off <= 0.02 * exact.max(axis=(1, 2, 3))).all()


def forces_both_ways(monkeypatch, height, exact):
    lopsided = {"material": "SiO2", "temperature": "500 + 4000 * x"}
    bodies = [
        {"shape": "box", "size": [0.05, 0.04, 0.03]} | lopsided,
        ellipsoid("SiC", [0.03, 0.025, 0.02], [0, 0.01, height], 20),
    ]
    monkeypatch.setattr(reduction, "_MANY_SOLUTIONS", 2)
    keys = {"grid": FLUX | {"voxel": 0.01}, "spectrum": {"omega": [1.76e14, 2.15e14]}}
    return both_ways(monkeypatch, bodies, exact, compute=["force"], **keys)


@pytest.mark.parametrize("height", [0.05, 0.2])
def test_forces_and_torques_agree_with_full_solves(monkeypatch, height):
    reduced, full = forces_both_ways(monkeypatch, height, 0.001)
    for name in "spectral_force", "spectral_torque":
        assert_agree(reduced, full, name)
    assert reduced.solves == 2


def test_a_recoil_that_is_a_small_remainder_is_solved_in_full(monkeypatch):
    reduced, full = forces_both_ways(monkeypatch, 1.2, 0.01)
    assert "reduced" in reduced.methods
    np.testing.assert_allclose(reduced.spectral_force, full.spectral_force, rtol=1e-3)


@pytest.mark.parametrize("height", [0.2, 1.2])
def test_full_solves_have_honest_bars_for_a_small_lopsided_source(monkeypatch, height):
    """Far off it recoils by its weak quadrupoles, and nearer it drives a resonance."""
    usual, tight = (forces_both_ways(monkeypatch, height, each)[1] for each in (0.01, 1e-4))
    off = abs(usual.spectral_force - tight.spectral_force)
    assert (off <= usual.spectral_force_error + tight.spectral_force_error).all()


def test_turned_copies_share_one_response(monkeypatch):
    built = record_builds(monkeypatch)
    centers = [[0, 0, 0], [0.24, 0, 0.03], [0.05, 0.25, 0], [0.5, 0.4, 0.45]]
    bodies = [
        ellipsoid("silica", [0.1, 0.06, 0.04], center, angle)
        for center, angle in zip(centers, (50, 200, 200, 50), strict=True)
    ]
    keys = {"spectrum": {"omega": 1.9e14}, "accuracy": 0.04}
    found = solve(bodies, **keys)
    assert {len(kinds) for kinds in built} == {1}
    monkeypatch.setattr(reduction, "shared_frames", lambda _: None)
    apart = solve(bodies, **keys)
    assert len(built[-1]) == 2
    assert found.converged
    np.testing.assert_array_equal(found.rotation, apart.rotation)
    bars = np.hypot(found.transmission_error, apart.transmission_error)
    assert (abs(found.transmission - apart.transmission) <= bars).all()


def test_thin_turned_ellipsoids_far_apart_exchange_as_dipoles():
    axes, distance = np.array([3e-3, 2e-3, 5e-4]), 0.3
    turns = Rotation.random(2, rng=1).as_matrix()
    epsilon, x = -6 + 0.7j, np.linspace(0.3, 1, 8)
    body = {"shape": "ellipsoid", "semi_axes": axes, "epsilon": epsilon}
    bodies = [body | {"rotation": r, "center": [0, 0, i * distance]} for i, r in enumerate(turns)]
    found = solve(bodies, x)
    assert "1 kind" in found.methods

    factors = axes.prod() / 3 * elliprd(np.roll(axes, 1) ** 2, np.roll(axes, 2) ** 2, axes**2)
    losses = (4 * np.pi / 3 * axes.prod() / (1 / (epsilon - 1) + factors)).imag
    phase = distance * x[:, None]
    green = ((1 - 1j * phase) * [-1, -1, 2] + phase**2 * [1, 1, 0]) / (4 * np.pi * distance**3)
    exact = 4 * np.abs(turns[0].T @ (green[:, :, None] * turns[1])) ** 2 @ losses @ losses
    np.testing.assert_allclose(found.transmission[0, 1], exact, rtol=0.003)


def test_sharp_lines_need_only_their_area_to_converge():
    bead = {"shape": "sphere", "radius": 0.03, "material": "SiC", "temperature": 300}
    bodies = [bead, bead | {"center": [0, 0, 0.085]}]
    spectrum = {"band": ["1.7e14 rad/s", "1.85e14 rad/s"]}
    found = solve(bodies, spectrum=spectrum, accuracy=0.025)
    exact = solve_any_way(bodies, spectrum=spectrum, accuracy=1e-3)
    assert found.converged
    assert (abs(found.conductance - exact.conductance) <= found.conductance_error).all()
    assert found.cell_size.min() > 0.06e-6 / 17
    assert (found.transmission_error > 0.1 * found.transmission)[0, 1].any()


def test_waiting_threads_help_and_get_the_one_value():
    value, found, workers = MadeTogether(), [], set()
    both = threading.Barrier(2, timeout=30)

    def square(number):
        workers.add(threading.get_ident())
        both.wait()
        return number**2

    def ask():
        with limit_threads(1):
            found.append(value.get(lambda: shared_map(square, range(4))))

    threads = [threading.Thread(target=ask) for _ in range(2)]
    for step in threading.Thread.start, threading.Thread.join:
        list(map(step, threads))
    assert found[0] is found[1]
    assert found[0] == [0, 1, 4, 9]
    assert len(workers) == 2


def test_a_failure_in_shared_work_reaches_the_caller_and_the_next_one_tries_again():
    value = MadeTogether()
    with limit_threads(2), pytest.raises(ZeroDivisionError):
        value.get(lambda: shared_map(lambda number: 1 // number, [1, 0, 2]))
    assert value.get(lambda: 7) == 7
