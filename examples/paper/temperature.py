"""Bodies whose temperature runs from 0 to 1000 K, against uniform ones of the same mean energy."""

import numpy as np
from common import (
    ELLIPSOID,
    QUICK,
    SPHERE,
    UP_AND_DOWN,
    X_LABEL,
    XZ_PLANE,
    converged,
    cut,
    omega,
    on_grid,
    polar,
    show,
)
from matplotlib import pyplot
from scipy import constants

x = np.array([0.85, 1.1]) if QUICK else np.linspace(0.1, 1.8, 35)
MATERIAL = {"epsilon": "12+1j"}
u = np.linspace(0, 1, 202)[1:-1]


def over_uniform(result, kelvin, volume):
    """Phi / Phi_eff, for a body that has the temperatures `kelvin` in these shares of `volume`."""
    energy = constants.hbar * omega(x)[:, None]
    theta = energy / np.expm1(np.minimum(energy / (constants.k * kelvin), 700))
    mean = np.average(theta, axis=1, weights=volume)
    return (result.spectral_power / result.transmission)[0, -1].values * 2 * np.pi / mean


figure = pyplot.figure(figsize=(12, 6.4), layout="constrained")
top, bottom = figure.subfigures(2, height_ratios=[3, 2])
places = bottom.add_gridspec(1, 5)
radial, axial, sides = top.subplots(1, 3, subplot_kw={"xlabel": X_LABEL})

for name, formula, radii in (("hot surface", "1000*r", u), ("hot centre", "1000*(1 - r)", 1 - u)):
    result = converged(SPHERE | MATERIAL | {"temperature": formula}, x)
    ratio = over_uniform(result, 1000 * u, radii**2)
    radial.plot(x, ratio, label=name)
    show(name, x, ratio, [0.1, 0.85, 1.1, x[ratio.argmin()], x[ratio.argmax()]])

maps = on_grid(SPHERE | MATERIAL, [0.85, 1.1], 12 if QUICK else 31, compute=["maps"])
density = maps.transmission_map_sphere / maps.fill_sphere.where(maps.fill_sphere > 0.5)
for column, at in enumerate([0.85, 1.1]):
    plane = density[column].sel(y_sphere=0, method="nearest")
    cut(bottom.add_subplot(places[column]), plane, f"emission per volume\nx = {at}")

lying = ELLIPSOID | {"semi_axes": [1, 0.5, 0.5], "temperature": "500 + 1000*z"}
for column, (name, body) in enumerate(
    [
        ("sphere", SPHERE | {"temperature": "500 + 500*z"}),
        ("upright ellipsoid", ELLIPSOID | {"temperature": "500 + 500*z"}),
        ("lying ellipsoid", lying),
    ]
):
    result = converged(body | MATERIAL, x, pattern=UP_AND_DOWN)
    ratio = over_uniform(result, 1000 * u, u * (1 - u))
    axial.plot(x, ratio, label=name)
    show(name, x, ratio, [1.1, x[ratio.argmin()], x[ratio.argmax()]])
    up, down = result.spectral_intensity[0].values.T
    sides.plot(x, up / down)
    at = x[np.abs(np.log(up / down)).argmax()]
    show(
        f"U(+z)/U(-z) of the {name}",
        x,
        up / down,
        [x[np.argmin(up / down)], x[np.argmax(up / down)]],
    )
    intensity = converged(body | MATERIAL, at, pattern=XZ_PLANE).spectral_intensity[0, 0]
    polar(bottom, places[2 + column], intensity, f"{name}\nx = {at:.3g}")

radial.set(ylabel=r"$\Phi / \Phi_{eff}$", title="sphere, radial gradient")
axial.set(ylabel=r"$\Phi / \Phi_{eff}$", title="from 0 K at -z to 1000 K at +z")
sides.set(ylabel="U(+z) / U(-z)", title="direction of that emission")
for axes in (radial, axial, sides):
    axes.axhline(1, color="gray", linewidth=0.5)
radial.legend(frameon=False)
axial.legend(frameon=False)
figure.savefig("temperature.png")
