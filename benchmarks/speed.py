"""Times whole runs, each beside what it is compared with.

    python benchmarks/speed.py [cube] [sphere] [mirrors] [paper] [spectrum] [pattern] [--adda PATH]

PATH is an ADDA executable.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from command import as_command, run_process

import rytov
from rytov.sources.fluctuating import solution

OMEGA = 299792458e6  # x = 1 for a half edge of 1 um
CUBE = {
    "length_unit": "um",
    "spectrum": {"omega": OMEGA},
    "body": {"shape": "box", "size": 2, "epsilon": "12+1j"},
}
CONVERGED_CUBE = 4.931
SILICA_SPHERE = 1.534237e-9  # W/K, from the Mie series
CONDUCTANCE = "conductance", "conductance_error"
ADDA_ANGLE = "{}:\nmin=0\nmax={}\nJmin={}\nJmax=4\neps=1e-2\nequiv={}\nperiodic={}\n"
# The last polar and azimuthal angles, and the fewest halvings that do not alias a cube's symmetry.
ADDA_AVERAGES = {"all orientations": (180, 360, 3), "using the cube's symmetry": (90, 90, 2)}
LOPSIDED = {
    "shape": "ellipsoid",
    "semi_axes": [1, 0.7, 0.5],
    "rotation": {"axis": [1, 2, 3], "angle": 40},
    "epsilon": "6 + 1j + 2*x + y",
    "temperature": "600 + 100*z",
}


def fastest(work: Callable[[], object], repeats: int = 3) -> tuple[float, object]:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def in_process(code: str, scene: dict, **variables: str) -> str:
    command = [sys.executable, "-W", "ignore", "-c", f"import rytov; scene = {scene!r}; {code}"]
    return subprocess.check_output(command, text=True, env=os.environ | variables)


def emitted(summary: dict) -> float:
    return summary["transmission"]["body1"]["ambient"][0]


def adda_cube(executable: Path, beta: int, gamma: int, halvings: int) -> float:
    """The transmission, from the orientation average of absorption on 12 filtered dipoles."""
    index = np.sqrt(12 + 1j)
    options = f"-shape box -grid 12 -size 2 -lambda {2 * np.pi} -m {index.real} {index.imag}"
    command = [executable.resolve(), *options.split(), "-pol", "fcd", "-int", "fcd"]
    with tempfile.TemporaryDirectory() as directory:
        averages = Path(directory, "angles")
        averages.write_text(
            ADDA_ANGLE.format("alpha", 0, 2, "true", "true")
            + ADDA_ANGLE.format("beta", beta, 2, "false", "false")
            + ADDA_ANGLE.format("gamma", gamma, halvings, "true", "true")
        )
        text = subprocess.check_output(
            [*command, "-orient", "avg", averages], cwd=directory, text=True
        )
    return 2 / np.pi * float(re.findall(r"Cabs\s*=\s*(\S+)", text)[-1])


def cube(adda: Path | None) -> None:
    seconds, summary = fastest(lambda: as_command(CUBE))
    off = emitted(summary) / CONVERGED_CUBE - 1
    print(f"cube at default settings, as a process: {seconds:.2f} s, off by {off:+.2%}")
    seconds, _ = fastest(lambda: rytov.run(CUBE), 10)
    print(f"  once imported: {seconds:.3f} s")
    for name, angles in ADDA_AVERAGES.items() if adda else ():
        theirs, tau = fastest(lambda angles=angles: adda_cube(adda, *angles))
        off = tau / CONVERGED_CUBE - 1
        print(f"  ADDA, {name}: {theirs:.2f} s, off by {off:+.2%}; ratio {theirs / seconds:.1f}")


def sphere(adda: Path | None) -> None:
    body = {"shape": "sphere", "radius": 5, "material": "SiO2", "temperature": 300}
    process = run_process({"length_unit": "um", "grid": {"analytic": False}, "body": body})
    value, error = (process.summary[key]["body1"]["ambient"] for key in CONDUCTANCE)
    print(
        f"silica sphere of 5 um on cells, as a process: {process.seconds:.1f} s, "
        f"{process.peak_bytes / 1e9:.1f} GB, error bar {error / value:.2%}, "
        f"off by {value / SILICA_SPHERE - 1:+.2%}"
    )


def mirrors(adda: Path | None) -> None:
    cube = CUBE["body"]
    for name, keys in {
        "cube": {},
        "cube, graded temperature, with pattern": {
            "body": cube | {"temperature": "600 + 100*x + 50*y"},
            "compute": ["pattern"],
        },
        "cube of 2+0.5i, x = 5": {"body": cube | {"size": 10, "epsilon": "2+0.5j"}},
        "two cubes, a quarter of an edge apart": {"body": [cube, cube | {"center": [0, 0, 2.5]}]},
    }.items():
        work = partial(
            rytov.run, CUBE | {"grid": {"voxel": 0.4 if "x =" in name else 1 / 6}} | keys
        )
        seconds, result = fastest(work, 2)
        with mock.patch.object(solution, "find_symmetry", lambda *_: None):
            plain_seconds, plain = fastest(work, 1)
        apart = float(abs(result.transmission / plain.transmission - 1).max())
        print(
            f"{name}: {result.solves} solves in {seconds:.2f} s; without mirrors {plain.solves} in "
            f"{plain_seconds:.2f} s; ratio {plain_seconds / seconds:.1f}; apart by {apart:.2%}"
        )


def paper(adda: Path | None) -> None:
    grid = {"voxel": 2 / 32, "basis": "voxel", "smoothing": False}
    scene = CUBE | {"grid": grid}
    seconds, summary = fastest(lambda: as_command(scene | {"accuracy": 1e-3}))
    print(f"cube in the paper's basis, 32 cells: {seconds:.2f} s, tau = {emitted(summary):.4f}")
    code = "print(rytov.run_low_rank(scene).transmission.max().item())"
    theirs, text = fastest(lambda: in_process(code, scene, RYTOV_PURE_PYTHON="1"), 1)
    print(f"  the paper's algorithm on SciPy: {theirs:.1f} s, tau = {float(text):.4f}")
    print(f"  ratio {theirs / seconds:.1f}")


def spectrum(adda: Path | None) -> None:
    omega = (OMEGA * np.linspace(0.3, 1.5, 200)).tolist()
    for name, body in (("cube", CUBE["body"]), ("lopsided ellipsoid", LOPSIDED)):

        def at(points: list[float], body: dict = body) -> dict:
            return CUBE | {"body": body, "spectrum": {"omega": points}}

        together, _ = fastest(lambda: as_command(at(omega)), 1)
        apart = 10 * fastest(lambda: [as_command(at([each])) for each in omega[5::10]], 1)[0]
        print(
            f"200 frequencies, {name}: {together:.1f} s; as separate runs {apart:.0f} s "
            f"(ten times every tenth); ratio {apart / together:.1f}"
        )


def pattern(adda: Path | None) -> None:
    for name, keys in (("refined", {}), ("32 cells", {"grid": {"voxel": 2 / 32}})):
        for shape, body in (("cube", CUBE["body"]), ("lopsided ellipsoid", LOPSIDED)):
            scene = CUBE | keys | {"body": body}
            total, _ = fastest(lambda scene=scene: rytov.run(scene), 5)
            full, _ = fastest(lambda scene=scene: rytov.run(scene | {"compute": ["pattern"]}), 5)
            print(f"{shape}, {name}: total {total:.2f} s, with pattern {full / total:.2f} times")


CASES = {case.__name__: case for case in (cube, sphere, mirrors, paper, spectrum, pattern)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--adda", type=Path, metavar="PATH")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.cases:
        CASES[name](options.adda)


if __name__ == "__main__":
    main()
