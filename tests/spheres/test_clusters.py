"""Several spheres in closed form, against treams and against static multipoles."""

import numpy as np
import pytest
from support.clusters import Reference, cloud
from support.exact import CASES
from support.pumped import wave
from support.solving import omega_of, solve_any_way, sphere
from support.spheres import small_spheres_transfer

from rytov.linalg.symmetric_inverse import invert_symmetric
from rytov.response.multipoles import flows

WARM = {"temperature": 300}
BENT = [
    sphere(12 + 1j, 1, center=[0, 0, 0]),
    sphere(-3 + 1j, 0.5, center=[2.4, 1.2, -0.9]),
    sphere(-900 + 700j, 0.7, center=[-0.9, 2.7, 1.5]),
]
STRAIGHT = [
    each | {"center": [2 * t, -t, 2 * t]} for each, t in zip(BENT, (0, 1, -1.1), strict=True)
]


def assert_within_errors(result, name, exact, slack=0.0):
    value, error = (result[name + suffix].values.squeeze() for suffix in ("", "_error"))
    assert (abs(value - exact) <= error + slack * abs(exact)).all()


@pytest.mark.parametrize(
    "name", [name for name, case in CASES.items() if case.group == "two spheres"]
)
def test_pairs_lie_within_their_errors(name):
    result = CASES[name].solve(grid={"analytic": True})
    assert result.closed_form.all() and result.attrs["converged"]
    for true, estimated in CASES[name].compare(result).values():
        assert (abs(true) < estimated).all()


def test_a_silica_pair_over_the_band():
    case = CASES["silica_conductance_R50nm_gap20nm"]
    for true, estimated in case.compare(case.solve(grid={"analytic": True})).values():
        assert (abs(true) < estimated).all() and (estimated < 0.01).all()


@pytest.mark.parametrize("spheres", [BENT, STRAIGHT], ids=["bent", "straight"])
def test_three_unlike_spheres_against_treams(spheres):
    direction, polarization = [0.6, 0, 0.8], np.array([0.8, 0.5j, -0.6]) / 1.25**0.5
    pump = wave(direction=direction, polarization=polarization.tolist())
    result = solve_any_way([each | WARM for each in spheres], 0.8, pump=pump, accuracy=0.002)
    exact = Reference(spheres, 0.8, 6)
    assert result.attrs["converged"]
    assert_within_errors(result, "transmission", exact.transmissions(), 1e-5)
    *absorbed, scattered = exact.cross_sections(direction, polarization)
    assert_within_errors(result, "cross_section_absorption", np.array(absorbed), 1e-5)
    assert_within_errors(result, "cross_section_scattering", scattered, 1e-5)


@pytest.mark.parametrize("epsilon", [-1.3 + 0.1j, 4 + 1j])
def test_a_narrow_gap_between_tiny_spheres(epsilon):
    pair = [sphere(epsilon, center=[0, y, 0]) | WARM for y in (0, 2.1)]
    result = solve_any_way(pair, 1e-5)
    exact = small_spheres_transfer(np.array([epsilon]), 2.1, degree=80)
    assert result.attrs["converged"] and result.multipole_degree.min() > 25
    assert_within_errors(result.isel(source=0, sink=1), "transmission", exact)


def test_a_budget_that_cuts_the_degrees_widens_the_errors():
    pair = [sphere(4 + 1j, center=[0, y, 0]) | WARM for y in (0, 2.1)]
    third = sphere(4 + 1j, center=[1e3, 0, 0])
    result = solve_any_way([*pair, third], 1e-5, budget={"memory": "120 MB"})
    assert not result.attrs["converged"] and "higher degree" in result.attrs["warnings"]
    exact = small_spheres_transfer(np.array([4 + 1j]), 2.1, degree=80)
    assert_within_errors(result.isel(source=0, sink=1), "transmission", exact)


def test_layers_share_what_their_sphere_absorbs():
    """A core of the same material changes nothing, and takes the share that its field gives."""
    hot, cold = sphere(2 + 1j) | WARM, sphere(4 + 1j, center=[0, 0, 40])
    plain = solve_any_way([hot, cold], 1e-3)
    cored = solve_any_way([hot, cold | {"region": [sphere(4 + 1j, 0.5)]}], 1e-3)
    np.testing.assert_allclose(cored.transmission, plain.transmission, rtol=1e-4)
    absorbed = cored.spectral_region_absorption[0, :, 0].values
    np.testing.assert_allclose(
        absorbed / cored.spectral_power[0, 1, 0].item(), [0, 7 / 8, 1 / 8], rtol=3e-3
    )


@pytest.mark.parametrize(
    ("centers", "epsilon"),
    [(cloud(42, 3.5, 26), -1.4 + 0.6j), (4.0 * np.indices((7, 3, 2)).reshape(3, -1).T, 6 + 1j)],
    ids=["cloud", "lattice"],
)
def test_local_waves_agree_with_one_dense_system(centers, epsilon, monkeypatch):
    bodies = [sphere(epsilon, center=center.tolist()) | WARM for center in centers]
    bodies[0] |= {"region": [sphere(2 + 1j, 0.5)]}
    dense = solve_any_way(bodies, 0.02, accuracy=0.005)
    monkeypatch.setattr(flows, "_LARGE_SYSTEM", 0)
    monkeypatch.setattr(flows, "converge", None)
    local = solve_any_way(bodies, 0.02)
    assert local.attrs["converged"]
    for name in ("transmission", "spectral_region_absorption"):
        assert_within_errors(local, name, dense[name].values.squeeze())


def test_the_blocked_inverse():
    values = np.random.default_rng(0).normal(size=(600, 600))
    matrix = values + values.T + 1j * np.eye(600)
    np.testing.assert_allclose(invert_symmetric(matrix.copy()) @ matrix, np.eye(600), atol=1e-9)


def test_a_sweep_of_the_gap_resumes_from_its_checkpoints(tmp_path):
    from rytov.api import run_report

    scene = {"length_unit": "um", "spectrum": {"omega": omega_of(1.0)}, "sweep": {"gap": [0.5, 2]}}
    scene["body"] = [sphere(12 + 1j, center=[0, 0, z]) | WARM for z in (0, 3)]
    first = run_report(scene, checkpoint=tmp_path).to_dataset()
    saved = sorted(tmp_path.iterdir())
    assert run_report(scene, checkpoint=tmp_path).to_dataset().equals(first)
    assert sorted(tmp_path.iterdir()) == saved and len(saved) == 2
    names = [f"pair_eps12+1i_eps12+1i_ratio1_x1_gap{gap}" for gap in ("0.5", "2")]
    exact = np.ravel([CASES[name].values["transfer"] for name in names])
    assert_within_errors(first.isel(source=0, sink=1), "transmission", exact)
