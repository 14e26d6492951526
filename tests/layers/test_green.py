"""The Green operator of bodies beside layers, against quadrature, mirrors and energy balance."""

import numpy as np
import pytest
from scipy.special import jv
from support import stacks
from support.dipoles import first_equation
from support.over_layers import reflected_dyads
from threadpoolctl import threadpool_limits

from rytov.background.layered.hankel import bessel_orders

OMEGA = 3e14


@pytest.fixture(autouse=True)
def one_thread():
    """As in a run. Small products are far slower on threads that share a core."""
    with threadpool_limits(1):
        yield


def box(center, **keys):
    return {"shape": "box", "size": (0.2, 0.15, 0.1), "center": center, "epsilon": 4 + 1j} | keys


def in_microns(layers):
    return [
        {k: v * 1e6 if k in ("z", "top", "bottom") else v for k, v in each.items()}
        for each in layers
    ]


def green_of(bodies, layers, basis, omega=OMEGA, **keys):
    grid = {"voxel": 0.05, "basis": basis}
    return first_equation(bodies, omega, layer=layers, grid=grid, **keys).green()


def test_bessel_functions_of_all_orders():
    x = np.append(0, np.geomspace(1e-8, 500, 300))
    exact = jv(np.arange(90)[:, None], x)
    assert (np.abs(bessel_orders(x, 90) - exact) <= 1e-13 + 1e-10 * np.abs(exact)).all()
    assert bessel_orders(x, 4)[3, 1:50] == pytest.approx(exact[3, 1:50], rel=1e-12, abs=0)


@pytest.mark.parametrize("apart", [0.3, 30])
def test_the_reflected_part_is_that_of_a_plain_quadrature(apart):
    slabs = [
        stacks.Slab("film", -3 + 1j, 2 + 0.2j, 5e-8, sheet=1e-4 + 1e-3j),
        stacks.Slab("base", 2.25, 2.25, np.inf),
    ]
    bodies = [box((0, 0, 0.3)), box((apart, 0.2, 0.4))]
    green = green_of(bodies, in_microns(stacks.layers(slabs, [], 0)), "bandlimited")
    basis, reflected = green.basis, green.dense() - green.direct.dense()
    places = np.vstack([basis.centers[body] + basis.sites(body).offsets for body in (0, 1)])
    for target, source in ((0, 0), (3, 20), (30, 5), (7, 47)):
        x, y, z = (places[target] - places[source] * [1, 1, -1])[:, None]
        exact = (
            reflected_dyads(slabs, OMEGA, x, y, z.item(), panels=12 if abs(x) < 1e-6 else 400)[0]
            * 5e-8**3
        )
        found = reflected[3 * target :][:3, 3 * source :][:, :3]
        assert np.abs(found - exact).max() < 1e-3 * np.abs(exact).max()


@pytest.mark.parametrize("basis", ["bandlimited", "flux"])
@pytest.mark.parametrize("seed", range(8))
def test_the_sinks_take_up_all_that_the_tables_lose(seed, basis):
    """Tables come from reflections, and sinks from the losses in each layer."""
    below, above, _, _, ambient = stacks.draw(seed)
    bodies = [box((0, 0, 0.35)), box((0.4, -0.1, 0.5))]
    if (thickness := sum(each.thickness for each in above)) < np.inf:
        bodies.append(box((0.1, 0.2, 1.2 + thickness * 1e6)))
    if seed % 2 and basis != "flux":
        bodies[0]["mu"] = 2 + 1j
    layers = in_microns(stacks.layers(below, above, 0.9e-6))
    green = green_of(bodies, layers, basis, ambient={"epsilon": ambient})
    rng = np.random.default_rng(seed)
    waves = []
    for body in green.bodies:
        smooth = np.c_[np.ones(len(offsets := green.basis.sites(body).offsets)), offsets / 1e-7]
        mixing = rng.normal(size=(4, green.components * 2 * 2)).view(complex)
        waves.append(green.basis.from_sites(body, (smooth @ mixing).reshape(-1, 2)))
    polarization = np.vstack(waves)
    product = polarization.conj().T @ green.apply(polarization)
    lost, taken = (product - product.conj().T) / 2j, green.radiated(polarization)[0]
    assert (
        np.abs(taken.sum(axis=0) - lost).max()
        < (0.02 if basis == "flux" else 2e-3) * np.abs(lost).max()
    )

    channels = [*green.near_channels(1e-4), green.far_channels(1e-4)]
    for own, power in zip(channels, taken, strict=True):
        amplitudes = own.fields(np.eye(len(own))).T @ polarization
        assert np.abs(amplitudes.conj().T @ amplitudes - power).max() <= 1e-3 * np.abs(power).max()


@pytest.mark.parametrize("basis", ["bandlimited", "voxel", "flux"])
def test_the_operator_is_symmetric_and_its_parts_add_up(basis):
    layers = [{"top": 0, "epsilon": 4 + 1j}, {"bottom": 0.3, "top": 0.4, "epsilon": -5 + 1j}]
    bodies = [box((0, 0, 0.05)), box((0.3, 0, 0.2), voxel=0.03), box((0, 0, 0.5))]
    green = green_of(bodies, layers, basis)
    x = np.random.default_rng(0).normal(size=(green.unknowns, 4)).view(complex)
    whole, parts = green.apply(x), np.zeros_like(x)
    for body, rows in enumerate(green.rows):
        parts += green.radiate(body, x[rows])
        parts[rows] += green.alone(body).apply(x[rows])
    assert np.abs(parts - whole).max() < 1e-12 * np.abs(whole).max()
    assert x[:, 0] @ whole[:, 1] == pytest.approx(x[:, 1] @ whole[:, 0], rel=1e-11, abs=0)


@pytest.mark.parametrize(("basis", "keys"), [("bandlimited", {"mu": 2}), ("flux", {})])
@pytest.mark.parametrize("omega", [OMEGA, 1j * OMEGA])
def test_forces_are_the_slopes_of_the_operator(basis, keys, omega):
    """For real currents, as one of two bodies moves between two plates."""
    layers = [{"top": 0, "epsilon": 4, "mu": 2}, {"bottom": 0.8, "top": 0.9, "epsilon": 9}]

    def at(shift):
        bodies = [
            box((0, 0, 0.3), epsilon=4, **keys),
            box(np.add((0.4, 0.1, 0.45), shift), epsilon=4),
        ]
        return green_of(bodies, layers, basis, omega)

    green, step = at(np.zeros(3)), 1e-4
    rng = np.random.default_rng(0)
    sizes = [len(green.basis.sites(body).index) for body in (0, 1)]
    smooth = [np.tile(rng.normal(size=green.components), size)[:, None] for size in sizes]
    parts = [green.basis.from_sites(*each).real for each in enumerate(smooth)]
    x = np.vstack(parts).astype(complex)

    def energy(other):
        if omega.imag:
            return sum(each.block.item() for each in other.interactions(parts, complex).values())
        return (x.T @ other.apply(x)).real.item()

    exact = [
        (energy(at(step * each)) - energy(at(-step * each))) / (2e-6 * step) for each in np.eye(3)
    ]
    if omega.imag:
        found = sum(
            each.slopes.get(1, np.zeros((6, 1, 1)))
            for each in green.interactions(parts, complex).values()
        )
    else:
        found = 2 * green.interaction_force_torque(x)[1]
    assert np.abs(found.ravel()[:3] - exact).max() < 5e-3 * np.abs(exact).max()
