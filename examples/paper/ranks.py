"""The ranks of Im G for one body (Table I), and of the coupling of two cubes (Table II)."""

import numpy as np
from common import CUBE, QUICK, SPHERE, scene
from matplotlib import pyplot

import rytov

TOLERANCES = 10.0 ** -np.arange(1, 7)
figure, (single, pair) = pyplot.subplots(1, 2, figsize=(10, 3.8), layout="constrained", sharey=True)


def singular_values(bodies, x, cells):
    """Of the block between the first body and the last. No material enters, nor any solve."""
    grid = {"voxel": 2 / cells, "basis": "voxel", "smoothing": False}
    bodies = [body | {"epsilon": 1.1} for body in bodies]
    result = rytov.run_low_rank(scene(bodies, x, grid=grid), tolerance=1e-6, solve=False)
    return result.singular_values[0, len(bodies) - 1, 0].dropna("index").values


def tabulate(name, values, axes, style):
    # The paper also counts the first value that is below the tolerance.
    print(f"{name}:", *(1 + np.sum(values > tolerance * values[0]) for tolerance in TOLERANCES))
    axes.semilogy(1 + np.arange(len(values)), values / values[0], style, label=name)


for body, style in ((CUBE, "-"), (SPHERE, ":")):
    single.set_prop_cycle(None)
    for x in (0.01, 0.1, 1) if QUICK else (0.01, 0.1, 1, 2):
        values = singular_values([body], x, cells=10 if QUICK else 24)
        tabulate(f"{body['name']}, x = {x}", values, single, style)
for gap in (10,) if QUICK else (10, 1):
    other = CUBE | {"name": "other", "center": [0, 0, 2 + 2 * gap]}
    tabulate(f"gap = {gap} L", singular_values([CUBE, other], 1, 10 if QUICK else 40), pair, ".-")

single.set(xlabel="index", ylabel="singular value over the largest", title=r"Im $G_{11}$")
pair.set(xlabel="index", title="$G_{12}$ of two cubes of edge L, at x = 1")
single.legend(frameon=False, fontsize="small", ncols=2)
pair.legend(frameon=False)
figure.savefig("ranks.png")
