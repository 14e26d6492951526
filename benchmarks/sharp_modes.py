"""The power of nearly lossless bodies on cells, with and without the search for their sharp modes.

    python benchmarks/sharp_modes.py [WORD ...] [--plain] [--budget SECONDS] [--accuracy A]

Words choose the rows whose name contains one of them. Spheres are compared with their closed form.
"""

import argparse
import sys
import time
from pathlib import Path
from unittest import mock

from rytov.study import thermal

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.pumped import band_of
from support.solving import emitted, solve, solve_any_way, sphere

LENS = {"shape": "ellipsoid", "semi_axes": [1, 1, 0.75], "epsilon": "20+1e-5j", "voxel": 0.25}
ROWS = {  # the body, and the band in kR
    "sphere of 12+0.002i": (sphere("12+0.002j"), (1.5, 1.75)),
    "sphere of 12+0.0001i": (sphere("12+0.0001j"), (1.8, 2.15)),
    "lens on a fixed grid": (LENS, (1.55, 2.0)),
}


def describe(body: dict, keys: dict, exact: float | None) -> str:
    start = time.process_time()
    result = solve(body, **keys)
    value, error = emitted(result, "power"), emitted(result, "power_error")
    off = f", off by {value / exact - 1:+.2%}" if exact else ""
    cost = f"{time.process_time() - start:.0f} processor seconds, {len(result.omega)} frequencies"
    return f"{value:.4e} W +- {error / value:.2%}{off}; {cost}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--plain", action="store_true", help="also without the search")
    parser.add_argument("--budget", type=float, default=300, help="seconds for each run")
    parser.add_argument("--accuracy", type=float, default=0.01)
    options = parser.parse_args()
    for name, (body, band) in ROWS.items():
        if options.words and not any(word in name for word in options.words):
            continue
        body, keys, exact = (
            body | {"temperature": 3000},
            {"spectrum": {"band": band_of(*band)}},
            None,
        )
        keys["budget"] = {"time": options.budget}
        if body["shape"] == "sphere":
            exact = emitted(solve_any_way(body, **keys, accuracy=1e-3), "power")
        keys["accuracy"] = options.accuracy
        print(f"{name}: {describe(body, keys, exact)}", flush=True)
        if options.plain:
            with mock.patch.object(thermal, "suspect_windows", lambda *_: []):
                print(f"  without the search: {describe(body, keys, exact)}", flush=True)


if __name__ == "__main__":
    main()
