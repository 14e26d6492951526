"""Layers as sources and sinks of radiation, and as heat baths."""

import numpy as np
import pytest
from scipy import constants
from scipy.optimize import brentq
from support import stacks
from support.conduction import theta
from support.over_layers import reflected_dyads
from support.solving import solve_any_way as solve

import rytov

GLASS = {"name": "plate", "top": 0, "epsilon": 2.25, "temperature": 300}
LOSSY = GLASS | {"epsilon": "3+1i"}
PILLAR = {"name": "pillar", "shape": "box", "size": [0.1, 0.1, 0.4], "center": [0, 0, 0.2]}
PILLAR |= {"epsilon": 2, "thermal_conductivity": 1, "heating": "1 uW", "temperature": 300}
BEAD = {"shape": "sphere", "radius": 0.05, "center": [0, 0, 0.05], "epsilon": "3+1i"}
BEAD |= {"thermal_conductivity": 100, "temperature": 300}
NARROW = {"spectrum": {"band": ["9.99 um", "10.01 um"]}, "accuracy": 0.03}


def test_a_heated_pillar_on_a_plate():
    body = PILLAR | {"contact_conductance": "1e7 W/(m^2 K)", "voxel": [0.05, 0.05, 0.025]}
    result = solve([body], layer=[GLASS], **NARROW)
    at_contact, within = 1e-6 / (1e7 * 1e-14), 1e-6 * 0.4e-6 / 2 / 1e-14
    assert result.converged
    assert result.max_temperature.item() == pytest.approx(300 + at_contact + within, abs=0.1)
    assert result.mean_temperature.item() == pytest.approx(
        300 + at_contact + within * 2 / 3, abs=0.1
    )
    assert result.contact_power.item() == pytest.approx(-1e-6, rel=1e-4, abs=0)


def test_a_contact_stands_for_the_radiation_that_diverges():
    body = BEAD | {"heating": "10 nW", "contact_conductance": "1 nW/K", "voxel": 0.025}
    result = solve([body], layer=[LOSSY], **NARROW)
    assert result.mean_temperature.item() == pytest.approx(310, abs=0.01)
    assert result.contact_power.item() == pytest.approx(-1e-8, rel=1e-3, abs=0)


def test_a_particle_floats_between_a_hot_plate_and_the_sky():
    """A dipole takes each one's Theta in its share of the density of states."""
    omega, height = 2 * np.pi * constants.c / 10e-6, 2e-6
    k0 = omega / constants.c
    slab = [stacks.Slab("plate", 3 + 1j, 3 + 1j, np.inf)]
    reflected = reflected_dyads(slab, omega, np.zeros(1), np.zeros(1), 2 * height)[0]
    states = 1 + np.trace(reflected).imag * 2 * np.pi / k0**3
    # The sky's: a plane wave from each direction above, together with its reflection.
    cosine, weights = np.polynomial.legendre.leggauss(60)
    cosine, root = (cosine + 1) / 2, np.sqrt(2 + 1j + ((cosine + 1) / 2) ** 2)
    phase = np.exp(2j * k0 * height * cosine)
    s, p = ((each - root) / (each + root) * phase for each in (cosine, (3 + 1j) * cosine))
    fields = abs(1 + s) ** 2 + cosine**2 * abs(1 - p) ** 2 + (1 - cosine**2) * abs(1 + p) ** 2
    sky = weights @ fields / 8 / states
    mixed = sky * theta(omega, 300) + (1 - sky) * theta(omega, 600)
    exact = brentq(lambda kelvin: theta(omega, kelvin) - mixed, 300, 600)

    body = BEAD | {"center": [0, 0, 2], "voxel": 0.025}
    result = solve(
        [body], layer=[LOSSY | {"temperature": 600}], ambient={"temperature": 300}, **NARROW
    )
    assert result.mean_temperature.item() == pytest.approx(exact, abs=0.01 * (exact - 300))


def test_energy_balances_in_a_tip_over_a_plate():
    base = {"name": "base", "shape": "box", "size": 0.1, "center": [0, 0, 0.2], "held": True}
    tip = PILLAR | {"center": [0, 0, 0.25], "epsilon": "3+1i", "temperature": 600, "region": [base]}
    tip |= {"heating": None, "thermal_conductivity": 2e-6, "voxel": 0.05}
    result = solve([tip], layer=[LOSSY], **NARROW)
    assert result.converged
    assert result.min_temperature.item() < 590
    assert result.held_power.item() == pytest.approx(-result.net_power.item(), rel=0.02, abs=0)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (BEAD, "touches the lossy layer 'plate'.*give it a contact_conductance"),
        (
            BEAD | {"contact_conductance": "1e7 W/(m^2 K)"},
            "at a point or along a line, which has no area",
        ),
        (
            BEAD
            | {
                "contact_conductance": "1 nW/K",
                "region": [{"shape": "sphere", "radius": 0.03, "held": True}],
            },
            "is not isothermal, so its temperature there has no limit",
        ),
    ],
)
def test_a_contact_with_no_finite_answer_is_refused(body, message):
    with pytest.raises(rytov.InputError, match=message):
        rytov.check({"length_unit": "um", "body": [body], "layer": [LOSSY]})
