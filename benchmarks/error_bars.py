"""Runs every exact case at default settings, and tabulates true errors against estimated ones.

    python benchmarks/error_bars.py [WORD ...] [--budget SECONDS]

Words choose the cases whose name or group contains one of them.
"""

import argparse
import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.exact import CASES


def summary_row(group: str, cases: list[tuple[np.ndarray, bool]]) -> str:
    true, estimated, uncertainty = np.concatenate([errors for errors, _ in cases], axis=1)
    ratio = np.maximum(np.abs(true) - uncertainty, 0) / estimated
    cells = [
        group,
        len(cases),
        sum(converged for _, converged in cases),
        len(true),
        f"{np.abs(true).max():.2%}",
        f"{np.mean(ratio <= 1):.0%}",
        f"{ratio.max():.2f}",
    ]
    return "| " + " | ".join(map(str, cells)) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--budget", type=float, help="seconds of refinement for each case")
    options = parser.parse_args()
    budget = {"budget": {"time": options.budget}} if options.budget else {}

    groups = defaultdict(list)
    for case in CASES.values():
        chosen = not options.words or any(w in f"{case.name} {case.group}" for w in options.words)
        if not chosen or case.group == "same grid":
            continue
        start = time.perf_counter()
        result = case.solve(**budget)
        seconds = time.perf_counter() - start
        true, estimated = np.concatenate(list(case.compare(result).values()), axis=1)
        worst = np.argmax(np.abs(true) / estimated)
        print(
            f"{case.name:46} true {true[worst]:+8.3%}  estimated {estimated[worst]:7.3%}  "
            f"{seconds:6.1f} s{'' if result.converged else '  not converged'}",
            flush=True,
        )
        errors = np.array([true, estimated, 0 * true + case.uncertainty])
        groups[case.group].append((errors, bool(result.converged)))

    print("\n| Group | Cases | Converged | Values | Worst error | Within bar | Worst / bar |")
    print("|---" * 7 + "|")
    for group, cases in groups.items():
        print(summary_row(group, cases))
    print(summary_row("all", [case for cases in groups.values() for case in cases]))


if __name__ == "__main__":
    main()
