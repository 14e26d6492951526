"""Arrays whose response is known from other methods.

Those of spheres are from multipoles with Ewald sums, gratings from a polynomial modal method, and
patches from a Fourier modal method. Each has, for s and p: what the bodies absorb, what is
reflected, and what goes on below.
"""

import json
from pathlib import Path

import numpy as np

CASES = {each["name"]: each for each in json.loads(Path(__file__).with_suffix(".json").read_text())}


def from_above(angle, polarization):
    """The keys of a pump in the xz plane."""
    sine, cosine = np.sin(np.radians(angle)), np.cos(np.radians(angle))
    along = [0, 1, 0] if polarization == "s" else [cosine, 0, sine]
    return {"direction": [sine, 0, -cosine], "polarization": along}


def scene(case, polarization):
    if "radius" in case:
        body = {"shape": "sphere", "radius": case["radius"]}
        height = case["radius"] + case["gap"]
    else:
        body, height = {"shape": "box", "size": case["size"]}, case["size"][2] / 2
    found = {
        "length_unit": "m",
        "lattice": {"vectors": [[case["pitch"], 0], [0, case["pitch"]]]},
        "body": [body | {"center": [0, 0, height], "epsilon": str(complex(*case["epsilon"]))}],
        "pump": {"omega": case["omega"], **from_above(case["angle"], polarization)},
    }
    if "substrate" in case:
        found["layer"] = [{"top": 0, "epsilon": str(complex(*case["substrate"]))}]
    return found


def shares(summary):
    """Values and errors (2, 3), as in `CASES`."""
    found = []
    for end in "", "_error":
        bodies, *layers = np.ravel(list(summary[f"absorptance{end}"].values()))
        (reflected,), (passed,) = summary[f"reflectance{end}"], summary[f"transmittance{end}"]
        found.append([bodies, reflected, passed + sum(layers)])
    return np.array(found)
