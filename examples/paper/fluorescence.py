"""A sphere pumped on a resonance, against the same emitters spread evenly through it."""

import numpy as np
from common import QUICK, SPHERE, X_LABEL, XZ_PLANE, converged, cut, omega, on_grid, polar, show
from matplotlib import pyplot

x = np.array([0.5, 1, 1.1, 1.3]) if QUICK else np.linspace(0.3, 1.5, 25)
EPSILON, LINE = 12 + 1j, omega([0.2, 1.55])
PUMP = {"omega": omega(1.58), "direction": [0, 0, 1], "polarization": [1, 0, 0], "intensity": 1}
dye = {"process": "fluorescence", "quantum_yield": 1, "band": [f"{end} rad/s" for end in LINE]}
sphere = SPHERE | {"epsilon": EPSILON}
result = converged(
    sphere | {"emitter": dye}, x, 0.01, 16, pump=PUMP, pattern=XZ_PLANE, compute=["scattering"]
)

# What the absorbed photons would give in the bulk material. Even sources radiate as heat does,
# so the transmission tells how much of that leaves the sphere.
bulk = result.pump_absorption.item() * x / 1.58 / np.ptp(LINE)
per_transmission = 3 / (8 * x**3 * np.sqrt(EPSILON).real * EPSILON.imag)
even = bulk * per_transmission * result.transmission[0, -1].values
pumped = result.spectral_power[0, -1].values
ratio = pumped / even
show("pumped over even", x, ratio, [0.3, 0.5, 1, 1.1, 1.5, x[ratio.argmax()]])

figure = pyplot.figure(figsize=(11, 6.2), layout="constrained")
places = figure.add_gridspec(2, 6, height_ratios=[3, 2])
spectra, ratios = (figure.add_subplot(places[0, i : i + 3], xlabel=X_LABEL) for i in (0, 3))
spectra.plot(x, pumped / bulk, label="pumped")
spectra.plot(x, even / bulk, label="even")
spectra.set(ylabel="fluorescence over that in the bulk")
spectra.legend(frameon=False)
ratios.plot(x, ratio, "k")
ratios.set(ylabel=r"$\Phi / \Phi_{eff}$")

intensity = result.spectral_intensity[0].values
show("U(+z)/U(-z)", x, intensity[:, 0] / intensity[:, 36], [1, 1.1, 1.3, 1.5])
for column, at in enumerate([1, 1.1, 1.3]):
    polar(figure, places[1, 3 + column], intensity[np.abs(x - at).argmin()], f"x = {at}")

maps = on_grid(sphere, 1.58, 12 if QUICK else 31, pump=PUMP, compute=["maps"])
density = maps.pump_absorption_map_sphere / maps.fill_sphere.where(maps.fill_sphere > 0.5)
for column, (axis, plane) in enumerate([("z", "xy"), ("y", "xz"), ("x", "yz")]):
    middle = density.sel({f"{axis}_sphere": 0}, method="nearest")
    cut(figure.add_subplot(places[1, column]), middle, f"pump absorbed, {plane}", density.max())
figure.savefig("fluorescence.png")
