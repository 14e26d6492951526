"""Bodies on cells beside layers: spheres over plates, and the cost of a product with G.

    python benchmarks/substrates.py [rows] [product] [errors] [--only WORD]

`rows` are whole processes at the default accuracy, and `errors` are drawn scenes. Both are compared
with the sphere's closed form.
"""

import sys
import time
from pathlib import Path

import numpy as np
from command import run_parts, run_process
from scipy import constants
from spheres import SILICA

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import stacks
from support.dipoles import first_equation
from support.solving import on_cells

from rytov.api import run_report
from rytov.threads import limit_threads


def over(epsilon, plate, x, gap, film=None):
    """A sphere of radius 1 um. A `film` is its permittivity and thickness."""
    sphere = {"shape": "sphere", "radius": 1, "center": [0, 0, 1 + gap], "epsilon": epsilon}
    layers = [{"top": -film[1] if film else 0, "epsilon": plate}]
    layers += [{"bottom": -film[1], "top": 0, "epsilon": film[0]}] if film else []
    spectrum = {"omega": [x * constants.c / 1e-6]}
    return {"length_unit": "um", "body": [sphere], "layer": layers, "spectrum": spectrum}


BEAD = {"shape": "sphere", "radius": 0.05, "center": [0, 0, 0.07], "temperature": 300} | SILICA
ROWS = {
    "12+i over 4+0.5i, x = 0.5, gap 0.2": over("12+1j", "4+0.5j", 0.5, 0.2),
    "4+0.5i over 4+0.5i, x = 0.1, gap 0.2": over("4+0.5j", "4+0.5j", 0.1, 0.2),
    "-10+i over glass, x = 0.5, gap 0.2": over("-10+1j", "2.25", 0.5, 0.2),
    "-10+i over a metal, x = 0.5, gap 0.2": over("-10+1j", "-100+30j", 0.5, 0.2),
    "4+0.5i over a guide, x = 1, gap 0.5": over("4+0.5j", "2.25", 1, 0.5, ("12+1e-4j", 0.5)),
    "-1+0.5i over the same, x = 0.5, gap 0.2": over("-1+0.5j", "-1+0.5j", 0.5, 0.2),
    "-1+0.5i over a film of it, x = 0.1, gap 0.2": over(
        "-1+0.5j", "4+0.5j", 0.1, 0.2, ("-1+0.5j", 0.1)
    ),
    "silica conductance, 50 nm, gap 20 nm": {"length_unit": "um", "body": [BEAD]}
    | {"layer": [{"top": 0} | SILICA], "spectrum": {"band": ["2e13 rad/s", "4e14 rad/s"]}},
}


def flows(summary):
    """From the sphere: the values and their errors."""
    name = "conductance" if summary.get("conductance") else "transmission"
    return (np.ravel(list(summary[key]["body1"].values())) for key in (name, f"{name}_error"))


def rows(only):
    print(f"{'':45}{'seconds':>8}{'exit':>5}{'bar':>8}{'off by':>8}{'in bars':>8}")
    for name, scene in ROWS.items():
        if only in name:
            done = run_process(on_cells(scene))
            value, error = flows(done.summary)
            exact, _ = flows(run_process(scene | {"accuracy": 0.001}).summary)
            off = np.abs(value - exact)
            print(
                f"{name:45}{done.seconds:8.1f}{done.status:5}{(error / value).max():8.2%}"
                f"{(off / exact).max():8.2%}{(off / error).max():8.2f}",
                flush=True,
            )


def seconds_for(green, x):
    green.apply(x)
    start = time.process_time()
    green.apply(x)
    return time.process_time() - start


def product(_):
    """For blocks of 16 in single precision on one core, as the least of some turns."""
    plate = [{"top": 0, "epsilon": 4 + 1j}]
    print(f"{'basis':14}{'cells':>6}{'free, ms':>10}{'a plate':>9}{'two plates':>12}")
    for basis in ("bandlimited", "flux"):
        for cells in (16, 32, 48):
            box = [{"shape": "box", "size": 1, "center": (0, 0, 0.7), "epsilon": 4 + 1j}]
            grid = {"voxel": 1 / cells, "basis": basis}
            greens = [
                first_equation(box, 3e14, layer=layers, grid=grid).green()
                for layers in ([], plate, [*plate, {"bottom": 1.4, "epsilon": 4 + 1j}])
            ]
            x = np.ones((greens[0].unknowns, 16), np.complex64)
            with limit_threads(1):
                free, one, two = np.min(
                    [[seconds_for(each, x) for each in greens] for _ in range(5)], 0
                )
            print(f"{basis:14}{cells:6}{1e3 * free / 16:10.2f}{one / free:9.2f}{two / free:12.2f}")


def drawn(seed):
    """A sphere over a drawn stack. Every third has another stack above it."""
    rng = np.random.default_rng([seed, 1])
    below, above, _, omega, ambient = stacks.draw(seed)
    radius = 10 ** rng.uniform(-1.5, 0) * constants.c / omega
    gap = radius * 10 ** rng.uniform(-0.7, 0.3)
    epsilon = complex(rng.choice([-20, -4, -1.5, 2, 5, 12]), 10 ** rng.uniform(-0.5, 0.5))
    sphere = {
        "shape": "sphere",
        "radius": radius,
        "center": (0, 0, radius + gap),
        "epsilon": epsilon,
    }
    layers = stacks.layers(below, [] if seed % 3 else above, 2 * radius + 3 * gap)
    keys = {"spectrum": {"omega": [omega]}, "ambient": {"epsilon": ambient}, "budget": {"time": 60}}
    return {"length_unit": "m", "body": [sphere], "layer": layers} | keys


def errors(_, seeds=range(100, 120)):
    relative, bars, converged = [], [], 0
    for scene in map(drawn, seeds):
        found, exact = run_report(on_cells(scene)), run_report(scene | {"accuracy": 1e-4})
        value, error = (
            found.variables[name].values[0] for name in ("transmission", "transmission_error")
        )
        exact, converged = exact.variables["transmission"].values[0], converged + found.converged
        off, flowing = np.abs(value - exact), exact > 0
        relative += list(off[flowing] / exact[flowing]) if found.converged else []
        bars += list(off[flowing] / error[flowing])
    print(
        f"{converged} of {len(seeds)} scenes converge in a minute, the worst of them off by "
        f"{max(relative):.2%}; {np.mean(np.array(bars) <= 1):.1%} of {len(bars)} flows lie within "
        f"their bar, and the worst at {max(bars):.2f}"
    )


if __name__ == "__main__":
    run_parts(__doc__, (rows, product, errors))
