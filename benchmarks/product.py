"""Time the product with G on a full box of cells, in milliseconds per vector.

python benchmarks/product.py [--adda PATH]
"""

import argparse
import re
import subprocess
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

from rytov.green.convolution.product import Convolution
from rytov.linalg import backend
from rytov.threads import limit_threads

SECONDS = 0.3  # spent on each of rytov's figures in a round, at least
ROUNDS = 4  # in which all take turns, so that a busy spell does not favour one


def rytov_time(cells, columns, threads, dtype=np.complex64):
    """The best of several products. The time does not depend on the values in the table."""
    rng = np.random.default_rng(0)
    shape = (cells,) * 3
    convolution = Convolution.mirrored(rng.random((6, *shape)), None, np.argwhere(np.ones(shape)))
    x = rng.random((3 * cells**3, 2 * columns)).view(complex).astype(dtype)
    times, clock = [], time.thread_time if threads == 1 else time.perf_counter
    with limit_threads(threads):
        out = convolution.apply(x)
        while len(times) < 3 or sum(times) < SECONDS:
            start = clock()
            convolution.apply(x, out)
            times.append(clock() - start)
    return min(times) / columns


def adda_time(executable, cells):
    """From ADDA's own timing of its products."""
    with tempfile.TemporaryDirectory() as folder:
        options = f"-shape box -grid {cells} -m 3.467 0.144 -size 2 -maxiter 10 -scat_matr none"
        command = [executable, *options.split(), "-dir", folder]
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
        log = Path(folder, "log").read_text()
    products = int(re.search(r"matrix-vector products: (\d+)", log)[1])
    return float(re.search(r"matvec products: +(\S+)", log)[1]) / products


def one_round(cells, options):
    times = [rytov_time(cells, options.columns, threads) for threads in (1, 2)]
    times.append(rytov_time(cells, options.columns, 1, np.complex128))
    with mock.patch.object(backend, "COMPILED", False):
        times.append(rytov_time(cells, 1, 1))
    return times + ([adda_time(options.adda.resolve(), cells)] if options.adda else [])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--adda", type=Path, help="a sequential ADDA executable")
    parser.add_argument("--cells", type=int, nargs="+", default=[16, 32, 64], help="cells across")
    parser.add_argument("--columns", type=int, default=8, help="right-hand sides in a block")
    options = parser.parse_args()
    if not backend.COMPILED:
        parser.error("rytov was installed without its compiled core")
    if options.adda and not options.adda.is_file():
        parser.error(f"--adda {options.adda}: no such file")

    print(f"ms per vector in blocks of {options.columns}, and ratios to rytov on one core.")
    print(f"rytov: single precision, {backend.native.instruction_sets()[-1]}. ADDA: double.")
    titles = ["cells", "one core", "two cores", "in double", "SciPy"] + (
        ["ADDA"] if options.adda else []
    )
    print("".join(f"{title:>18}" for title in titles))
    for cells in options.cells:
        one, two, *others = np.min([one_round(cells, options) for _ in range(ROUNDS)], axis=0)
        row = [str(cells), f"{1e3 * one:.3f}", f"{1e3 * two:.3f} (/{one / two:.2f})"]
        row += [f"{1e3 * other:.2f} (x{other / one:.1f})" for other in others]
        print("".join(f"{entry:>18}" for entry in row))


if __name__ == "__main__":
    main()
