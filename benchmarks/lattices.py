"""The accuracy and the speed of lattices.

    python benchmarks/lattices.py [PART ...]
    python benchmarks/lattices.py fmmax PYTHON [MOST_TERMS]

The parts are `reference`, arrays known from other methods; `film`, the near field against layers;
`dilute` and `close`, against one sphere; `cells`, other spellings of one array; `grating` and
`patches`, the examples; and `bars`, the error bars of random gratings. Their times are those of
whole processes. PYTHON is an interpreter that has fmmax.
"""

import json
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
from command import run_process

import rytov
from rytov.api import run_report

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support import periodic  # noqa: E402

# By multipoles, for a radius of 1 um: the two permittivities, kR, the gap and the transmission.
SPHERES = [
    ("-1+0.5j", "-1+0.5j", 0.1, 1.0, 1.6139951),
    ("4+0.5j", "4+0.5j", 0.1, 0.2, 0.00747624),
]
_PITCH = 15


def row(name: str, seconds: float, value: float, error: float, exact: float) -> None:
    off, bar = value / exact - 1, error / exact
    print(f"{name:58} {seconds:6.1f} s  {off:+.2%} off, with a bar of {bar:.2%}", flush=True)


def reference() -> None:
    rows = []
    for case in periodic.CASES.values():
        for polarization in "sp":
            process = run_process(periodic.scene(case, polarization))
            (value, error), exact = periodic.shares(process.summary), np.array(case[polarization])
            off = np.abs(value - exact)
            bars = np.maximum(off - case["uncertainty"] * exact, 0) / error
            rows.append([process.seconds, (off / np.maximum(exact, 0.02)).max(), bars.max()])
            print(f"{case['name']:72} {polarization}", *(f"{x:8.3g}" for x in rows[-1]), flush=True)
    seconds, deviation, bars = np.max(rows, axis=0)
    print(f"at most {seconds:.1f} s, {deviation:.2%} of the value or of 0.02, {bars:.2f} bars off")


def _flow(summary: dict) -> list[float]:
    return [summary[f"transmission_per_area{end}"]["body"]["plate"][0] for end in ("", "_error")]


def film() -> None:
    for material, omega, gap in (
        ("SiC", 1.786e14, 0.1),
        ("silica", 9.3e13, 0.02),
        ("gold", 5e13, 0.1),
    ):
        own = {"name": "body", "material": material, "temperature": 300}
        plate = {"name": "plate", "top": 0, "material": material}
        scene = {"length_unit": "um", "spectrum": {"omega": [omega]}}
        layers = [own | {"bottom": gap, "top": gap + 0.2}, plate]
        exact = _flow(run_process(scene | {"layer": layers, "accuracy": 1e-4}).summary)[0]
        tile = own | {"shape": "box", "size": [1, 1, 0.2], "center": [0, 0, gap + 0.1]}
        lattice = {"vectors": [[1, 0], [0, 1]]}
        process = run_process(scene | {"lattice": lattice, "body": [tile], "layer": [plate]})
        row(
            f"film of {material}, {gap} um from a plate",
            process.seconds,
            *_flow(process.summary),
            exact,
        )


def dilute(spheres: list) -> None:
    for own, plate, size, gap, exact in spheres:
        sphere = {"name": "body", "shape": "sphere", "radius": 1, "center": [0, 0, 1 + gap]}
        scene = {
            "length_unit": "um",
            "spectrum": {"omega": [size * 299792458e6]},
            "lattice": {"vectors": [[_PITCH, 0], [0, _PITCH]]},
            "body": [sphere | {"epsilon": own, "temperature": 300}],
            "layer": [{"name": "plate", "top": 0, "epsilon": plate}],
        }
        process = run_process(scene)
        found = np.array(_flow(process.summary)) * (1e-6 * _PITCH) ** 2
        row(f"spheres of {own}, {gap} radii over {plate}", process.seconds, *found, exact)


def cells() -> None:
    def absorbed(vectors: list, places: list, wavelength: float = 9) -> tuple[float, ...]:
        bodies = [
            {"shape": "sphere", "radius": 1, "center": [*at, 1.5], "epsilon": "-10+1j"}
            for at in places
        ]
        scene = {"length_unit": "um", "lattice": {"vectors": vectors}, "body": bodies}
        process = run_process(scene | {"pump": {"wavelength": wavelength}})
        found = (process.summary[f"absorptance{end}"].values() for end in ("", "_error"))
        return process.seconds, *(float(np.sum(list(each))) for each in found)

    vectors = [[3, 0], [1.1, 2.6]]
    first = absorbed(vectors, [(0, 0)])[1]
    row("a doubled cell", *absorbed([[3, 0], [2.2, 5.2]], [(0, 0), (1.1, 2.6)]), first)
    row("a shifted cell", *absorbed(vectors, [(1.37, -4.2)]), first)
    row("other vectors", *absorbed([[4.1, 2.6], [-1.1, -2.6]], [(0, 0)]), first)
    square = [[9, 0], [0, 9]], [(0, 0)]
    row(
        "a grazing order, against one just past it",
        *absorbed(*square),
        absorbed(*square, 9 + 1e-8)[1],
    )


def _drawn_grating(seed: int) -> dict:
    """Of a period of 1 um, with a ridge, a wire or a trapezoid, lit from any direction."""
    random = np.random.default_rng(seed)

    def epsilon() -> str:
        real = random.choice([random.uniform(2, 13), -np.exp(random.uniform(1.7, 5))])
        return str(complex(real, abs(real) * 10 ** random.uniform(-1.7, -0.6)))

    width, height = random.uniform(0.15, 0.85), random.uniform(0.05, 0.6)
    ridge = {"shape": "box", "size": [width, 1, height]}
    wedge = {"shape": "box", "size": [height + width / 2, 1, height + width / 2]}
    wedge["rotation"] = {"axis": [0, 1, 0], "angle": 45}
    wire = {"shape": "cylinder", "radius": width / 2, "height": 1}
    wire |= {"rotation": {"axis": [1, 0, 0], "angle": 90}, "center": [0, 0, width / 2 + 0.05]}
    shapes = [ridge, ridge, wire, {"shape": "intersection", "parts": [ridge, wedge]}]
    theta, phi, turn = random.uniform(0, [1.2, np.pi, np.pi])
    direction = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), -np.cos(theta)])
    across = np.array([-np.sin(phi), np.cos(phi), 0])
    polarization = np.cos(turn) * across + np.sin(turn) * np.cross(direction, across)
    pump = {"direction": direction.tolist(), "polarization": polarization.tolist()}
    return {
        "length_unit": "um",
        "lattice": {"vectors": [[1, 0], [0, 1]]},
        "body": [{"center": [0, 0, height / 2], "epsilon": epsilon()} | shapes[seed % 4]],
        "layer": [{"top": 0, "epsilon": epsilon() if random.random() < 0.5 else 2.25}],
        "pump": pump | {"wavelength": np.exp(random.uniform(-0.4, 1.6))},
    }


def bars(seeds: range = range(100, 115)) -> None:
    """Against the same scene at a fifth of the error."""
    found = []
    for seed in seeds:
        reports = (run_report(_drawn_grating(seed) | {"accuracy": each}) for each in (0.01, 0.002))
        (value, error), (best, doubt) = (periodic.shares(rytov.summary(each)) for each in reports)
        off = np.abs(value - best)
        found.append([off / np.hypot(error, doubt), off / np.maximum(best, [0, 0.1, 0.1])])
        print(seed, *np.round(found[-1], 4), flush=True)
    ratios, deviations = np.swapaxes(found, 0, 1)
    within = f"{np.count_nonzero(ratios <= 1)} of {ratios.size} within their error bar"
    print(f"{within}; the worst is {ratios.max():.2f} bars, or {deviations.max():.2%}, off")


def _example(name: str) -> dict:
    return tomllib.loads((ROOT / "examples" / f"{name}.toml").read_text())


def example(name: str) -> None:
    process = run_process(_example(name))
    memory = f"{process.peak_bytes / 1e6:.0f} MB"
    print(f"{name}: {process.seconds:.0f} s, {memory}, status {process.status}")


def against_fmmax(python: str, most_terms: int) -> None:
    """At three wavelengths of the example: beside its resonance, and on one flank."""
    wavelengths = [2400, 3000, 4000]
    scene = _example("gold_patches") | {"spectrum": {"wavelength": wavelengths}}
    best = rytov.run(scene | {"accuracy": 0.005, "budget": {"time": 900}}).sortby("wavelength")
    print("reference:", best.reflectance.values, "+-", best.reflectance_error.values)
    start, processor = time.perf_counter(), time.process_time()
    found = rytov.run(scene).sortby("wavelength").reflectance.values
    seconds, cpu = time.perf_counter() - start, time.process_time() - processor
    own = np.abs(found - best.reflectance.values).max()
    print(f"rytov: {seconds:.1f} s ({cpu:.1f} of the processor), off by {own:.4f}", flush=True)

    gold = rytov.permittivity("gold", [f"{each} nm" for each in wavelengths])
    (patch,), (spacer, _) = scene["body"], scene["layer"]
    structure = {
        "period": scene["lattice"]["vectors"][0][0],
        "width": patch["size"][0],
        "thicknesses": [patch["size"][2], spacer["top"]],
        "spacer": spacer["refractive_index"] ** 2,
        "wavelengths": wavelengths,
        "metal": [(each.real, each.imag) for each in np.ravel(gold)],
    }
    command = [python, Path(__file__).with_name("fmmax_patches.py")]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as peer:
        assert peer.stdin and peer.stdout
        print(json.dumps(structure), file=peer.stdin)
        for terms in (each for each in (100, 200, 400, 800, 1600) if each <= most_terms):
            print(terms, file=peer.stdin, flush=True)
            answer = json.loads(peer.stdout.readline())
            off = np.abs(answer["reflectance"] - best.reflectance.values).max()
            times = f"{answer['seconds']:.1f} s ({answer['cpu']:.1f} of the processor)"
            print(
                f"fmmax, {answer['terms']} terms: {times}, off by {off:.4f}",
                answer["reflectance"],
                flush=True,
            )
            if off <= own:
                break


if __name__ == "__main__":
    parts = {"reference": reference, "film": film, "cells": cells, "bars": bars}
    parts |= {"dilute": lambda: dilute(SPHERES[:1]), "close": lambda: dilute(SPHERES[1:])}
    parts |= {"grating": lambda: example("sic_grating"), "patches": lambda: example("gold_patches")}
    if sys.argv[1:2] == ["fmmax"]:
        against_fmmax(sys.argv[2], int(sys.argv[3]) if sys.argv[3:] else 400)
    else:
        for name in sys.argv[1:] or parts:
            parts[name]()
