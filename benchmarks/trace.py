"""The cost of one transfer across a narrow gap: two cubes of eps = 12+i at kR = 1.

    python benchmarks/trace.py [--cells 40] [--gap 0.01] [--accuracy 0.01] [--baseline TOLERANCE]

The gap is a share of the edge. At the default size the error bar must be within 1% for at most 200
solves and 4 GB, or the exit status is 1. `--baseline` also runs the low-rank method of the paper,
which is practical only with fewer cells or a wider gap.
"""

import argparse
import resource
import sys
import time
import warnings

from scipy.constants import c

import rytov

LARGEST_ERROR, MOST_SOLVES, MOST_GIGABYTES = 0.01, 200, 4


def peak_gigabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=40, help="along an edge")
    parser.add_argument("--gap", type=float, default=0.01, help="as a share of the edge")
    parser.add_argument("--baseline", type=float, metavar="TOLERANCE")
    parser.add_argument("--accuracy", type=float, default=0.01, help="of the scene")
    parser.add_argument("--threads", type=int)
    options = parser.parse_args()

    cube = {"shape": "box", "size": 2, "epsilon": "12+1j"}
    scene = rytov.Scene(
        length_unit="um",
        accuracy=options.accuracy,
        spectrum={"omega": c / 1e-6},
        grid={"voxel": 2 / options.cells},
        body=[cube, cube | {"center": [0, 0, 2 + 2 * options.gap]}],
    )
    # Only the trace on this one grid is measured, so it does not matter that the gap is unresolved.
    warnings.simplefilter("ignore")

    start = time.process_time()
    result = rytov.run(scene, threads=options.threads)
    seconds, gigabytes = time.process_time() - start, peak_gigabytes()
    transfer = result.isel(source=0, sink=1, omega=0)
    value, error = transfer.transmission.item(), transfer.transmission_error.item()
    print(f"transmission  {value:.5g} +- {error / value:.2%}  (goal {LARGEST_ERROR:.0%})")
    print(f"solves        {result.solves}, with those of the emission  (goal {MOST_SOLVES})")
    print(f"peak memory   {gigabytes:.2f} GB  (goal {MOST_GIGABYTES})")
    print(f"CPU time      {seconds:.1f} s")

    if options.baseline:
        start = time.process_time()
        paper = rytov.run_low_rank(scene.replace(accuracy=None), tolerance=options.baseline)
        ratio = (time.process_time() - start) / seconds
        print(
            f"low rank      {paper.transmission[0, 1].item():.5g} for {paper.solves} solves: "
            f"{paper.solves / result.solves:.1f} times the solves, {ratio:.1f} times the CPU time"
        )
    met = (
        error <= LARGEST_ERROR * value
        and result.solves <= MOST_SOLVES
        and gigabytes <= MOST_GIGABYTES
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
