"""Time against N log N, and memory against N and against what `rytov check` predicts.

    python benchmarks/scaling.py                  # a cube, from 16 to 128 cells across
    python benchmarks/scaling.py --cells 16 32 --shape sphere
    python benchmarks/scaling.py --kinds          # the prediction, for scenes of other kinds

Each run is a process of its own. The exit status is 1 if a prediction is off by over 30%.
"""

import argparse
import json
import math
import resource
import subprocess
import sys
import time

MOST_MISS = 0.3


def body(cells, shape="box", epsilon="12+1j", **keys):
    size = {"size": 2} if shape == "box" else {"radius": 1}
    return (
        {"shape": shape, "voxel": 2 / cells, "epsilon": epsilon, "temperature": 300} | size | keys
    )


def scene(*bodies, size_parameter=1.0, points=1, **keys):
    wavelengths = [2 * math.pi / size_parameter * (1 + step / 100) for step in range(points)]
    return {"length_unit": "um", "body": bodies, "spectrum": {"wavelength": wavelengths}} | keys


def pair(cells, gap, shape="box", **keys):
    second = body(cells, shape, "4+1j", center=[2 + gap, 0, 0])
    return scene(body(cells, shape, "4+1j"), second, **keys)


KINDS = {
    "sphere": scene(body(48, "sphere")),
    "magnetic": scene(body(32, epsilon="3+1j", mu=2)),
    "chiral sphere": scene(body(28, "sphere", "3+1j", chirality=0.2)),
    "small metal": scene(body(10, "sphere", "-2+0.02j")),
    "force": scene(body(40, epsilon="3+1j"), compute=["force"]),
    "wide": scene(body(32, "sphere", "1.3+0.2j"), size_parameter=12),
    "wide, pattern": scene(body(24, "sphere", "1.5+0.2j"), size_parameter=5, compute=["pattern"]),
    "spectrum": scene(body(36, epsilon="3+1j"), points=4),
    "spectrum, maps": scene(body(16, epsilon="3+1j"), points=100, compute=["maps"]),
    "sweep": scene(body(32, epsilon="2+1j"), sweep={"angle": ["0 deg", "3 deg", "6 deg"]}),
    "pair": pair(28, 1, "sphere"),
    "pair, close": pair(20, 0.2),
    "pair, force": pair(16, 1, compute=["force"]),
}


def run_here(description):
    """What the child process does."""
    import rytov.study.run  # noqa: F401  (imports are not timed)
    from rytov.api import run_report

    start = time.perf_counter()
    solves = run_report(description).solves
    seconds = time.perf_counter() - start
    unit = 1 if sys.platform == "darwin" else 1024
    print(json.dumps([seconds, solves, unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss]))


def in_child(option, description):
    # A child's peak starts from its parent's size, so this process imports nothing large.
    command = [sys.executable, __file__, option, json.dumps(description)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def measure(description):
    """Seconds, solves, peak bytes and predicted bytes."""
    return *in_child("--run", description), in_child("--predict", description)


def show_sizes(sizes, shape):
    """The last two columns are flat if time goes as N log N and memory as N."""
    bare = in_child("--run", scene(body(2)))[2]
    print("cells  solves   seconds  peak MB  predicted  ratio  ns/(solve N log2 N)  bytes/N")
    for cells in sizes:
        seconds, solves, peak, predicted = measure(scene(body(cells, shape)))
        count = cells**3
        print(
            f"{cells:5} {solves:7} {seconds:9.2f} {peak / 1e6:8.0f} {predicted / 1e6:10.0f} "
            f"{predicted / peak:6.2f} {1e9 * seconds / (solves * count * math.log2(count)):20.1f} "
            f"{(peak - bare) / count:8.0f}",
            flush=True,
        )
        yield predicted / peak
    print(f"N is the cells of the box. bytes/N leaves out {bare / 1e6:.0f} MB of a bare process.")


def show_kinds():
    print("scene            peak MB  predicted  ratio")
    for name, description in KINDS.items():
        *_, peak, predicted = measure(description)
        line = f"{name:16} {peak / 1e6:7.0f} {predicted / 1e6:10.0f} {predicted / peak:6.2f}"
        print(line, flush=True)
        yield predicted / peak


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, nargs="+", default=[16, 32, 64, 128])
    parser.add_argument("--shape", choices=["box", "sphere"], default="box")
    parser.add_argument("--kinds", action="store_true")
    parser.add_argument("--run", type=json.loads, help=argparse.SUPPRESS)
    parser.add_argument("--predict", type=json.loads, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.run:
        run_here(options.run)
    elif options.predict:
        import rytov

        print(rytov.check(options.predict).peak_bytes)
    else:
        ratios = list(show_kinds() if options.kinds else show_sizes(options.cells, options.shape))
        sys.exit(int(max(abs(ratio - 1) for ratio in ratios) > MOST_MISS))


if __name__ == "__main__":
    main()
