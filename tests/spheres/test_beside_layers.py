"""Spheres in closed form beside layers, against exact values, treams, mirror images and cells."""

from unittest.mock import patch

import numpy as np
import pytest
from scipy.special import jv
from support.clusters import Reference
from support.pumped import DISC, band_of, wave
from support.solving import box, solve, solve_any_way, sphere

import rytov
from rytov.green.ring_amplitudes import bessel_orders, ring_amplitudes
from rytov.green.spherical_waves import Waves
from rytov.response.multipoles.layered import pairs
from rytov.study.frequencies.split_modes import split_by_layers

# From an independent multipole code, which smuthi confirms. Radius 1: epsilon, k R, the gap, films
# (epsilon, thickness) and a half-space, and the transmissions to each of these and the ambient.
FLOWS = [
    (12 + 1j, 0.5, 0.1, [4 + 0.5j], [0.0547395726, 0.0140761534]),
    (12 + 1j, 1, 0.1, [2.25 + 0j], [1.33828341, 0.601925973]),
    (12 + 1j, 0.5, 0.1, [-100 + 30j], [0.022463265, 0.0391455576]),
    (-1 + 0.5j, 0.1, 0.1, [-1 + 0.5j], [27.2454432, 0.00238738299]),
    (-10 + 1j, 0.5, 0.2, [-100 + 30j], [0.0684339527, 0.108489211]),
    (12 + 1j, 0.5, 0.5, [(12 + 1j, 0.5), 2.25 + 0j], [0.0166216312, 0.0177883887, 0.019283611]),
    (4 + 0.5j, 1, 0.5, [(12 + 0.0001j, 0.5), 2.25 + 0j], [0.0175895956, 0.274192808, 0.506143658]),
    (-1 + 0.5j, 0.1, 0.2, [(-1 + 0.5j, 0.1), 4 + 0.5j], [3.4007778, 0.482136883, 0.00180716184]),
    (12 + 1j, 0.0001, 0.2, [4 + 0.5j], [0.00236139404, 3.19420409e-14]),
    (-1 + 0.5j, 0.0001, 0.1, [-1 + 0.5j], [27.2008968, 2.10905858e-12]),
    (4 + 0.5j, 0.001, 499, [4 + 0.5j], [3.9781635e-10, 9.37566736e-11]),
    (12 + 1j, 0.001, 1999, [2.25 + 0j], [6.5285619e-11, 6.16216002e-11]),
]
# Likewise over a half-space, with the absorption efficiencies of s and p at 45 degrees.
BEAMS = [
    (12 + 1j, 1, 0, 2.25 + 0j, 0.851793431, 0.776542811),
    (12 + 1j, 0.5, 0, 4 + 0.5j, 0.0662206975, 0.104193832),
    (12 + 1j, 0.5, 0.2, -100 + 30j, 0.113706663, 0.216496907),
    (-1 + 0.5j, 0.5, 0.5, -1 + 0.5j, 3.12400462, 1.92739882),
]
WARM = {"temperature": 300}
THREE = [
    sphere(12 + 1j, 1, center=[0, 0, 2]),
    sphere(-3 + 1j, 0.5, center=[2.4, 1.2, 1.1]),
    sphere(-900 + 700j, 0.7, center=[-0.9, 2.7, 1.5]),
]


def bead(epsilon, gap, **keys):
    return sphere(epsilon, center=[0, 0, 1 + gap]) | WARM | keys


def stack(*media):
    found, z = [], 0
    for epsilon, thickness in media[:-1]:
        found.append({"top": z, "bottom": (z := z - thickness), "epsilon": epsilon})
    return [*found, {"top": z, "epsilon": media[-1]}]


def flows(result):
    """Values and errors (2, sources, sinks) at the one frequency."""
    return np.array([result.transmission.values, result.transmission_error.values])[..., 0]


def assert_within(found, exact, slack=0.0):
    assert (abs(found[0] - exact) <= found[1] + slack * abs(np.array(exact))).all()


@pytest.mark.parametrize(("epsilon", "x", "gap", "media", "exact"), FLOWS)
def test_flows_lie_within_their_errors(epsilon, x, gap, media, exact):
    result = solve_any_way(bead(epsilon, gap), x, layer=stack(*media), accuracy=1e-4)
    assert result.closed_form.all() and result.attrs["converged"]
    assert_within(flows(result)[:, 0, 1:], exact)
    assert_within(flows(result)[:, 1:, 0], exact[:-1])


def test_a_large_sphere_at_a_narrow_gap():
    body = {"shape": "sphere", "radius": 2.5, "center": [0, 0, 2.6], "material": "SiO2"} | WARM
    keys = {"layer": {"top": 0, "material": "SiO2"}, "spectrum": {"omega": 2.175e14}}
    result = solve_any_way(body, **keys)
    assert result.attrs["converged"] and result.multipole_degree.item() > 80
    assert_within(flows(result)[:, 0, 1:], [29.185916, 5.650821], 2e-4)


@pytest.mark.parametrize(("epsilon", "x", "gap", "below", "s", "p"), BEAMS)
def test_absorption_of_a_plane_wave(epsilon, x, gap, below, s, p):
    """With equal parts of s and p, which do not interfere."""
    pump = wave(
        direction=[0.6, 0.8, -1], polarization=[0.6 - 1.6j / 2**0.5, 0.8 + 1.2j / 2**0.5, 1]
    )
    body = bead(epsilon, gap, temperature=0)
    result = solve_any_way(body, x, layer=stack(below), pump=pump, accuracy=1e-4)
    assert result.closed_form.all() and result.attrs["converged"]
    found = result.cross_section_absorption.item(), result.cross_section_absorption_error.item()
    assert_within(found, DISC * (s + p) / 2)


def test_flows_are_continuous_as_a_guide_loses_its_loss():
    lossless, *others = (
        flows(
            solve_any_way(
                bead(4 + 0.5j, 0.5), 1, layer=stack((12 + loss, 0.5), 2.25), accuracy=1e-4
            )
        )[0, 0, 1:]
        for loss in (0, 1e-12j, 1e-7j)
    )
    assert lossless == pytest.approx(FLOWS[6][-1], rel=1e-3, abs=0)  # with a loss of 1e-4
    assert np.array(others) == pytest.approx(np.array([lossless] * 2), rel=1e-4, abs=0)


@pytest.mark.parametrize(("x", "gap"), [(25, 0.02), (2, 300)])
def test_a_layer_equal_to_the_ambient_takes_half_of_the_emission(x, gap):
    alone = flows(solve_any_way(bead(2.25 + 0.01j, gap), x))[0, 0, -1]
    found = flows(solve_any_way(bead(2.25 + 0.01j, gap), x, layer=stack(1), accuracy=1e-5))
    assert_within(found[:, 0, 1:], [alone / 2] * 2)


def test_a_layer_equal_to_the_ambient_changes_nothing():
    """It lies between the spheres, so all their waves cross it as plane waves."""
    spheres = [*THREE[:2], THREE[2] | {"center": [-0.9, 2.7, -1.5]}]
    direction, polarization = [0.48, 0.36, 0.8], np.array([0.64 - 0.3j, 0.48 + 0.4j, -0.6])
    pump = wave(direction=direction, polarization=polarization.tolist())
    film = {"top": 0.2, "bottom": 0, "epsilon": 1}
    result = solve_any_way([each | WARM for each in spheres], 0.8, layer=film, pump=pump)
    exact = Reference(spheres, 0.8, 5)
    assert result.attrs["converged"] and not flows(result)[0, :, 3].any()
    assert_within(flows(result)[:, :3, [0, 1, 2, 4]], exact.transmissions(), 1e-4)
    powers = [result[f"pump_power_by_sink{end}"].values[[0, 1, 2, 4], 0] for end in ("", "_error")]
    assert_within(powers, exact.cross_sections(direction, polarization / 1.25**0.5), 1e-4)


@pytest.mark.parametrize(
    "spheres", [THREE, [bead(4 + 1j, 0.6, center=[x, 0, 1.6]) for x in (0, 150)]]
)
def test_two_mirrors_average_to_the_spheres_and_their_images(spheres):
    spheres, count = [each | WARM for each in spheres], len(spheres)
    images = [
        each | {"center": (np.array([1, 1, -1]) * each["center"]).tolist()} for each in spheres
    ]
    free = flows(solve_any_way(spheres + images, 0.8))[:, :count]
    mirrors = {"epsilon": -1e14}, {"epsilon": 1, "mu": -1e14}
    mean = sum(flows(solve_any_way(spheres, 0.8, layer={"top": 0} | m)) for m in mirrors) / 2
    others = 1 - np.eye(count)
    exact = np.dstack([(free[..., :count] + free[..., count:-1]) * others, free[..., -1:]])
    mean = np.delete(mean[:, :count], count, axis=2)
    assert (abs(mean[0] - exact[0]) <= mean[1] + exact[1]).all()
    assert (mean[1] <= 0.01 * mean[0]).all()


def test_a_coated_sphere_and_another_between_two_stacks_agree_with_cells():
    core = {"shape": "sphere", "radius": 0.6, "epsilon": 3 + 1j, "temperature": 500}
    bodies = [
        bead(2.5 + 0.2j, 0.8, region=[core]),
        sphere(3 + 0.5j, 0.7, center=[2, 2, 1.5]) | WARM,
    ]
    layers = [
        {"z": 0, "sheet_conductivity": 2e-4 + 1e-3j, "temperature": 400},
        {"top": 0, "epsilon": 4},
        {"bottom": 3.6, "top": 3.9, "epsilon": [5 + 1j, 5 + 1j, -2 + 1j], "mu": 1.5 + 0.2j},
    ]
    pump = wave(direction=[0.48, 0.64, 0.6], polarization=[0.8 - 0.36j, -0.6 - 0.48j, 0.8j])
    keys = {"layer": layers, "pump": pump, "ambient": {"epsilon": 1.8}}
    found = solve_any_way(bodies, 0.5, **keys)
    cells = solve(bodies, 0.5, grid={"voxel": 0.2}, accuracy=0.02, **keys)
    assert found.closed_form.all() and not cells.closed_form.any()
    for name in (
        "transmission",
        "spectral_power",
        "spectral_region_absorption",
        "pump_power_by_sink",
    ):
        expected = pytest.approx(cells[name].values, rel=0.05, abs=0, nan_ok=True)
        assert found[name].values == expected, name


def test_many_spheres_at_one_height_share_their_integrals():
    """A hair's difference in height leaves each pair to its own."""
    places = 7.0 * np.indices((6, 6)).reshape(2, -1).T + np.random.default_rng(0).random((36, 2))

    def solved(hair):
        bodies = [bead(3 + 1j, 2, center=[*xy, 3 + hair * i]) for i, xy in enumerate(places)]
        with patch.object(pairs, "_series", wraps=pairs._series) as series:
            result = solve_any_way(bodies, 0.05, layer=stack((9 + 0.1j, 3), 2.25), accuracy=0.05)
        assert series.called != bool(hair)
        return flows(result)[0, :36]

    assert solved(0) == pytest.approx(solved(1e-11), rel=1e-6, abs=0)


def test_a_contact_has_only_one_infinite_flow():
    layers = stack((3 + 0.3j, 0.4), 4 + 1j)
    resting, near = (
        flows(solve_any_way(bead(4 + 0.5j, gap), 0.5, layer=layers)) for gap in (0, 0.04)
    )
    assert resting[0, 0, 1] == resting[0, 1, 0] == np.inf
    assert resting[0, 0, 2:] == pytest.approx(near[0, 0, 2:], rel=0.1, abs=0)
    assert (resting[1, 0, 2:] < 0.01 * resting[0, 0, 2:]).all()


def test_sharp_modes_are_followed_to_where_a_mirror_moves_them():
    body, mirror = bead(80 + 1e-4j, 0.2), stack(-1e6)
    scene = {
        "length_unit": "um",
        "body": body,
        "layer": mirror,
        "spectrum": {"band": band_of(0.9, 0.913)},
    }
    found = []

    def recorded(*arguments):
        found.append(split_by_layers(*arguments))
        return found[-1]

    with patch("rytov.study.frequencies.sharp_modes.split_by_layers", recorded):
        rytov.check(scene)
    middle, width = found[0][:2]
    assert np.ptp(middle) > 200 * width.min()
    for line in np.argsort(middle)[[0, 1, -1]]:
        omega = middle[line] + width[line] * np.array([-4, 0, 4])
        sent = solve_any_way(body, layer=mirror, spectrum={"omega": omega.tolist()}).transmission
        assert (sent[0, -1, 1] > 5 * sent[0, -1, ::2]).all()


def test_the_overlapping_surface_modes_of_a_large_sphere_fit_the_budget():
    body = {"shape": "sphere", "radius": 2.5, "center": [0, 0, 2.6], "material": "SiO2"} | WARM
    keys = {"layer": {"top": 0, "material": "SiO2"}, "spectrum": {"band": band_of(0.07, 1.3)}}
    warnings = rytov.check({"length_unit": "um", "body": body} | keys).warnings
    assert not any("too many to sample" in each for each in warnings)


def test_a_budget_that_cuts_the_degrees_widens_the_errors():
    epsilon, x, gap, media, exact = FLOWS[3]
    result = solve_any_way(bead(epsilon, gap), x, layer=stack(*media), budget={"memory": "104 MB"})
    assert not result.attrs["converged"] and "higher degree" in result.attrs["warnings"]
    assert_within(flows(result)[:, 0, 1:], exact)


@pytest.mark.parametrize(
    ("bodies", "keys", "reason"),
    [
        ([bead(-100 + 3j, 0)], {}, "converge too slowly"),
        ([bead(4 + 1j, 1)], {"compute": ["force"]}, '"force" beside layers'),
        ([bead(4 + 1j, 1)], {"compute": ["pattern"]}, '"pattern" beside layers'),
        ([bead(4 + 1j, 1), box(4 + 1j, center=[5, 0, 2])], {}, "shares the layers"),
    ],
)
def test_check_says_why_a_sphere_is_on_cells(bodies, keys, reason):
    scene = {
        "length_unit": "um",
        "body": bodies,
        "layer": stack(-50 + 1j),
        "spectrum": {"omega": 1e14},
    }
    assert reason in str(rytov.check(scene | keys))


def test_amplitudes_of_high_degree_keep_the_addition_theorem():
    """For each degree, a plane wave holds 2 pi (2 l + 1) in each kind of wave."""
    cosine, top = np.array([0.02, 0.93, 1]), 250
    total = np.zeros((top, 3))
    for m in range(top + 1):
        table = ring_amplitudes(
            Waves(top, 0), m, cosine + 0j, (1 - cosine**2) ** 0.5, np.zeros(top), 0
        )
        total[max(m - 1, 0) :] += (abs(table) ** 2).sum(axis=1) * (1 if m else 0.5)
    assert (
        pytest.approx(np.tile(2 * np.pi * (2 * np.arange(top) + 3), (3, 1)), rel=1e-10, abs=0)
        == total.T
    )


def test_bessel_functions_keep_their_digits():
    x = np.geomspace(1e-4, 300, 200)
    exact = jv(np.arange(41)[:, None], x)
    assert (
        abs(bessel_orders(x, 40) - exact)
        < 1e-11 * np.maximum(abs(exact), 0.01 * (x > np.arange(41)[:, None]))
    ).all()
