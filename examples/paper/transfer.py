"""The heat transfer between two cubes, uniform or graded, across a gap of half an edge."""

import numpy as np
from common import CUBE, QUICK, X_LABEL, converged, show
from matplotlib import pyplot

x = np.array([0.05, 0.7]) if QUICK else np.array([0.05, *np.linspace(0.1, 1.1, 11)])
# The lower cube's epsilon, and then the upper one's.
PAIRS = {
    "2+i": ("2+1j", "2+1j"),
    "7+i": ("7+1j", "7+1j"),
    "12+i": ("12+1j", "12+1j"),
    "12+i at the gap": ("7 + 5*z + 1j", "7 - 5*z + 1j"),
    "2+i at the gap": ("7 - 5*z + 1j", "7 + 5*z + 1j"),
}
figure, axes = pyplot.subplots(figsize=(6.4, 4.2), layout="constrained")
for name, (lower, upper) in PAIRS.items():
    cubes = [
        CUBE | {"name": "lower", "epsilon": lower, "center": [0, 0, -1.5]},
        CUBE | {"name": "upper", "epsilon": upper, "center": [0, 0, 1.5]},
    ]
    tau = converged(cubes, x, quick_cells=5).transmission.sel(source="lower", sink="upper")
    black_body = 24 * x**2 / (2 * np.pi)  # the transmission of one cube's surface
    axes.semilogy(x, tau / black_body, ".--" if lower == upper else ".-", label=name)
    show(f"transmission, {name}", x, tau, at=[0.05, 0.5, 0.7, 0.9, 1.1])

axes.set(xlabel=X_LABEL, ylabel=r"$\Phi / \Phi_{BB}$")
axes.legend(frameon=False, title=r"$\epsilon$")
figure.savefig("transfer.png")
