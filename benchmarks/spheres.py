"""Spheres in closed form: whole runs, growth with their number, and the honesty of their errors.

    python benchmarks/spheres.py [rows] [many] [errors] [layer_errors] [against_cells] [--only TEXT]

`--only` keeps the rows whose name has that text. Exact values are from Mie series and from
multipoles of high degree. `errors` needs treams.
"""

import os
import sys
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
from command import run_parts, run_process

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import spheres_on_layers
from support.clusters import cloud
from support.solving import omega_of, solve, solve_any_way, sphere

import rytov
from rytov.response.multipoles import flows

PHONON_BAND = {"spectrum": {"band": ["1.4e14 rad/s", "1.9e14 rad/s"]}}
SURFACE_MODE = {"spectrum": {"omega": 2.17e14}}  # of silica


def beads(material, radius, centers, **keys):
    """`centers` are in radii."""
    bead = {"shape": "sphere", "radius": radius, "temperature": 300} | material
    bodies = [bead | {"center": (radius * np.array(center)).tolist()} for center in centers]
    return {"length_unit": "um", "body": bodies} | keys


def chain(count, pitch):
    return [[0, 0, pitch * number] for number in range(count)]


GOLD, SILICA, SIC = ({"material": name} for name in ("Au", "SiO2", "SiC"))
PLATE = {"layer": [{"name": "plate", "top": 0} | SILICA]}
PLATE_BAND = PLATE | {"spectrum": {"band": ["2e13 rad/s", "4e14 rad/s"]}}
# With the conductance from the first body to the first other sink, in W/K.
ROWS = {
    "gold, radius 1 um": (beads(GOLD, 1, chain(1, 0)), 1.959306e-12),
    "gold, radius 25 um": (beads(GOLD, 25, chain(1, 0)), None),
    "silica, radius 5 um": (beads(SILICA, 5, chain(1, 0)), 1.534237e-9),
    "silica, radius 25 um": (beads(SILICA, 25, chain(1, 0)), 4.34661e-8),
    "2.25 + 1e-8 i, radius 25 um": (beads({"epsilon": "2.25+1e-8j"}, 25, chain(1, 0)), None),
    "silica pair, 50 nm, gap 20 nm": (beads(SILICA, 0.05, chain(2, 2.4)), 1.024705e-11),
    "silica pair, 50 nm, gap 2 nm": (beads(SILICA, 0.05, chain(2, 2.04)), None),
    "silica pair, 5 um, gap 1 um": (beads(SILICA, 5, chain(2, 2.2)), None),
    "SiC pair, 250 nm, gap 100 nm": (beads(SIC, 0.25, chain(2, 2.4), **PHONON_BAND), 8.32055e-12),
    "SiC chain of 10, 25 nm": (beads(SIC, 0.025, chain(10, 3), **PHONON_BAND), 2.404446e-12),
    "plate: silica, 50 nm, gap 20 nm": (
        beads(SILICA, 0.05, [[0, 0, 1.4]], **PLATE_BAND),
        2.802796e-11,
    ),
    "plate: 1 um, gap 100 nm": (beads(SILICA, 1, [[0, 0, 1.1]], **PLATE_BAND), 1.741146e-10),
    "plate: 2.5 um, gap 100 nm": (beads(SILICA, 2.5, [[0, 0, 1.04]], **PLATE_BAND), 5.8112e-10),
    "plate: pair, 50 nm, gaps 20 nm": (
        beads(SILICA, 0.05, [[0, 0, 1.4], [2.4, 0, 1.4]], **PLATE_BAND),
        None,
    ),
}


def timed(scene):
    """The process, and its seconds on the clock and of the processors."""
    before = sum(os.times()[2:4])
    done = run_process(scene)
    return done, f"{done.seconds:8.1f}{sum(os.times()[2:4]) - before:8.1f}"


def chosen(cases, only):
    return [(name, case) for name, case in cases.items() if only in name]


def rows(only):
    print(f"{'':32}{'seconds':>8}{'cpu s':>8}{'frequencies':>12}{'W/K':>12}{'bar':>8}{'off by':>8}")
    for name, (scene, exact) in chosen(ROWS, only):
        done, seconds = timed(scene)
        sink = "body2" if len(scene["body"]) > 1 else "plate" if "layer" in scene else "ambient"
        value, error = (done.summary[f"conductance{end}"]["body1"][sink] for end in ("", "_error"))
        off = f"{value / exact - 1:8.2%}" if exact else ""
        count = len(done.summary["omega"])
        print(f"{name:32}{seconds}{count:12}{value:12.4e}{error / value:8.2%}{off}")


def many(only):
    """Silica beads of 25 nm on their surface mode, a radius apart or more; all transfers."""
    clouds = {f"cloud of {n}": cloud(n, 3, 5.43 * n ** (1 / 3)) for n in (50, 100, 300, 1000)}
    clouds["lattice of 1000"] = 3.0 * np.indices((10, 10, 10)).reshape(3, -1).T
    for side in (4, 6, 10):  # a fifth of a radius above the plate, and about two apart
        places = 4.0 * np.indices((side, side)).reshape(2, -1).T
        places += np.random.default_rng(1).uniform(-0.25, 0.25, places.shape)
        clouds[f"plate under {side**2}"] = np.column_stack([places, np.full(side**2, 1.2)])
    print(f"{'':18}{'seconds':>8}{'cpu s':>8}{'peak GB':>9}{'worst bar':>11}{'status':>8}")
    for name, centers in chosen(clouds, only):
        keys = SURFACE_MODE | (PLATE if "plate" in name else {})
        done, seconds = timed(beads(SILICA, 0.025, centers, budget={"time": 900}, **keys))
        value, error = (
            np.array([[*each.values()] for each in done.summary[key].values()][: len(centers)])
            for key in ("transmission", "transmission_error")
        )
        cost = f"{seconds}{done.peak_bytes / 1e9:9.2f}"
        print(f"{name:18}{cost}{(error / value).max():11.2%}{done.status:8}", flush=True)


def drawn(rng, count, narrowest):
    """Bodies of up to three sizes and materials, and a size parameter."""

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def medium():
        kind, loss = rng.integers(3), between(0.02, 1)
        return [
            between(1.5, 16) + 1j * loss,
            -between(0.8, 4) + 1j * loss,
            between(50, 1e5) * (1j - 1),
        ][kind]

    kinds = [
        sphere(medium(), radius, temperature=300)
        for radius in (1, between(0.4, 1), between(0.4, 1))
    ]
    least = 2 + between(narrowest, 2)
    centers = cloud(count, least, 1.6 * least * count ** (1 / 3), rng.integers(2**31))
    if count == 2:
        centers = np.array(chain(2, least - 1 + kinds[1]["radius"]))
    bodies = [kinds[i % 3] | {"center": center.tolist()} for i, center in enumerate(centers)]
    return bodies, between(0.003, 10 / count)


def errors(only, seed=2):
    """Default runs against ones of far higher degree."""
    rng = np.random.default_rng(seed)
    groups = {"pairs": (2, 0.03, 60), "five spheres": (5, 0.5, 20), "local waves": (42, 1.2, 8)}
    for name, (count, narrowest, cases) in chosen(groups, only):
        ratios, start = [], time.process_time()
        for _ in range(cases):
            bodies, x = drawn(rng, count, narrowest)
            with patch.object(flows, "_LARGE_SYSTEM", np.inf):
                exact = solve_any_way(bodies, x, accuracy=1e-5 * count**1.3).transmission.values
            with patch.object(flows, "_LARGE_SYSTEM", 0):
                found = solve_any_way(bodies, x)
            off = abs(found.transmission.values - exact)[exact > 0]
            ratios.append(off / found.transmission_error.values[exact > 0])
        report(name, ratios, start)


def report(name, ratios, start):
    every = np.concatenate(ratios)
    print(
        f"{name}: {np.mean(every <= 1):.1%} of {len(every)} values in {len(ratios)} scenes lie "
        f"within their bar; the worst is {every.max():.2f} bars off "
        f"({time.process_time() - start:.0f} s)",
        flush=True,
    )


def layer_errors(only, first_seed=1000):
    """As `errors`, beside drawn stacks and under a pump. Those that need cells are passed over."""
    groups = {"one sphere": (1, 0.05, 30), "resting": (1, 0, 12), "three spheres": (3, 0.15, 8)}
    for name, (count, narrowest, cases) in chosen(groups, only):
        ratios, start = [], time.process_time()
        for seed in range(first_seed, first_seed + cases):
            bodies, x, keys = spheres_on_layers.draw(seed, count, narrowest, 5 / count)
            scene = {"length_unit": "um", "body": bodies, "spectrum": {"omega": omega_of(x)}} | keys
            if "on cells" not in str(rytov.check(scene)):
                both = (solve_any_way(bodies, x, accuracy=each, **keys) for each in (1e-2, 1e-4))
                ratios.append(spheres_on_layers.compared(*both))
        report(name, ratios, start)


def against_cells(only, first_seed=2000):
    """Beside drawn stacks, where the two methods share only the stack's plane waves."""
    for name, (count, cases) in chosen({"one sphere": (1, 40), "two spheres": (2, 4)}, only):
        ratios, start = [], time.process_time()
        for seed in range(first_seed, first_seed + cases):
            bodies, x, keys = spheres_on_layers.draw(seed, count, 0.4, 1.0, 1e3, mild=True)
            found, cells = solve_any_way(bodies, x, **keys), solve(bodies, x, **keys)
            ratios.append(spheres_on_layers.compared(found, cells))
            print(f"seed {seed}: {ratios[-1].max():.2f} bars", flush=True)
        report(name, ratios, start)


if __name__ == "__main__":
    run_parts(__doc__, (rows, many, errors, layer_errors, against_cells))
