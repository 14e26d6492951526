"""Conduction alone is of second order, whatever the surfaces cut."""

import numpy as np
import pytest
from support.meshes import mean_square_error


def ball(radius, **keys):
    return {"shape": "sphere", "radius": radius} | keys


def outside(radius, **keys):
    return {"shape": "difference", "parts": [ball(9), ball(radius)], "held": True} | keys


def radial(function):
    return lambda *point: 300 + function(np.linalg.norm(point, axis=0))


HEATED = {"thermal_conductivity": 1, "heating": 6e12}
# A sphere of ten times the conductivity, in a uniform gradient.
INCLUSION = "300 + x * (1 - 0.75 * 0.6^3 / r^3)"
CASES = {
    "a held shell thinner than a cell": (
        ball(1.01, **HEATED, region=[outside(1)]),
        radial(lambda r: np.maximum(1 - r**2, 0)),
    ),
    "a held core": (
        ball(1, **HEATED, region=[ball(0.45, held=True)]),
        radial(lambda r: (r > 0.45) * (0.45**2 - r**2 + 2 / 0.45 - 2 / np.maximum(r, 0.45))),
    ),
    "a core that insulates": (
        ball(1.01, **HEATED, region=[ball(0.6, thermal_conductivity=0.1), outside(1)]),
        radial(lambda r: np.where(r < 0.6, 0.64 + 10 * (0.36 - r**2), np.maximum(1 - r**2, 0))),
    ),
    "a flow along a step in conductivity": (
        ball(1, thermal_conductivity=1)
        | {"region": [ball(0.6, thermal_conductivity=10), outside(0.95, temperature=INCLUSION)]},
        lambda x, y, z: 300 + x * (1 - 0.162 / np.maximum(np.sqrt(x**2 + y**2 + z**2), 0.6) ** 3),
    ),
    "a tilted rod": (
        {"shape": "cylinder", "radius": 0.4, "height": 2, **HEATED}
        | {"rotation": {"axis": [1, 2, 0], "angle": 35}}
        | {"region": [{"shape": "box", "size": [3, 3, 0.4], "center": [0, 0, -1], "held": True}]},
        lambda x, y, z: 300 + 3 * np.maximum(1.8**2 - (1 - z) ** 2, 0),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_error_falls_as_the_square_of_the_cell(name):
    body, exact = CASES[name]
    # Each grid happens to cut a tilted body in its own way, so its trend needs a wide range.
    counts = np.array([3, 5, 9, 16] if "rotation" in body else [2.5, 3, 4, 6])
    errors = [mean_square_error(body, 1 / count, exact) for count in counts]
    assert -np.polyfit(np.log(counts), np.log(errors), 1)[0] > 1.8
    assert errors[-1] < 0.015
