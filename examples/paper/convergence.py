"""The emission of a cube: how it converges with the grid, and with the tolerance of the SVD."""

import numpy as np
from common import CUBE, QUICK, X_LABEL, converged, on_grid, scene, show
from matplotlib import pyplot

import rytov

x = np.array([0.5, 1]) if QUICK else np.linspace(0.1, 1.2, 23)
cube = CUBE | {"epsilon": "12+1j"}
figure, (grids, tolerances) = pyplot.subplots(1, 2, figsize=(10, 3.8), layout="constrained")


def draw(name, result, style, **options):
    grids.plot(x, result.emissivity[0], style, label=name, **options)
    show(f"transmission, {name}", x, result.transmission[0, -1], at=[0.5, 1])


draw("best", converged(cube, x, accuracy=0.01, quick_cells=16), "k-", linewidth=2)
for cells in (6, 10) if QUICK else (10, 16, 24):
    draw(f"voxel basis, {cells} cells", on_grid(cube, x, cells, basis="voxel"), "--")
draw("default basis, 10 cells", on_grid(cube, x, 10), "o", markersize=4)
grids.set(xlabel=X_LABEL, ylabel=r"$\Phi / \Phi_{BB}$", title="Cells along an edge")
grids.legend(frameon=False, fontsize="small", loc="lower right")

fixed = scene(cube, x, grid={"voxel": 0.2, "basis": "voxel"})
exact = on_grid(cube, x, 10, basis="voxel", accuracy=1e-6).transmission[0, -1]
for tolerance in (1e-1, 1e-2, 1e-3, 1e-4):
    error = abs(rytov.run_low_rank(fixed, tolerance=tolerance).transmission[0, -1] / exact - 1)
    tolerances.semilogy(x, error, ".-", label=f"{tolerance:g}")
    print(f"largest error, tolerance {tolerance:g}: {error.max().item():.2g}")
tolerances.set(xlabel=X_LABEL, ylabel="relative error", title="Tolerance of the SVD, 10 cells")
tolerances.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
figure.savefig("convergence.png")
