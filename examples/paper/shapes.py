"""The emission of a sphere, a cube and an ellipsoid, uniform and graded along z."""

import numpy as np
from common import (
    CUBE,
    ELLIPSOID,
    QUICK,
    SPHERE,
    UP_AND_DOWN,
    X_LABEL,
    XZ_PLANE,
    converged,
    polar,
    show,
)
from matplotlib import pyplot

GRADED = {"epsilon": "7 + 5*z + 1j", "temperature": 1000}
x = np.array([0.1, 0.65, 0.9]) if QUICK else np.linspace(0.1, 1.6, 31)
figure = pyplot.figure(figsize=(12, 6.4), layout="constrained")
places = figure.add_gridspec(2, 3, height_ratios=[3, 2])
uniform, graded, sides = (figure.add_subplot(places[0, i], xlabel=X_LABEL) for i in range(3))

for body, color in ((SPHERE, "C0"), (CUBE, "C2"), (ELLIPSOID, "C3")):
    name = body["name"]
    result = converged(body | {"epsilon": "12+1j"}, x)
    uniform.plot(x, result.emissivity[0], color, label=name)
    show(f"transmission of the uniform {name}", x, result.transmission[0, -1], [0.1, 0.65, 1])

    result = converged(body | GRADED, x, pattern=UP_AND_DOWN)
    mean = converged(body | {"epsilon": "7+1j"}, x).emissivity[0]
    graded.plot(x, result.emissivity[0], color)
    graded.plot(x, mean, color, linestyle="--")
    ratio = (result.emissivity[0] / mean).values
    show(f"graded over mean, {name}", x, ratio, [0.1, x[ratio.argmin()], x[ratio.argmax()]])
    for kind, each in (("graded", result.emissivity[0]), ("mean", mean)):
        print(f"highest emissivity of the {kind} {name}: {each.max().item():.3g}")

    up, down = result.spectral_intensity[0].T
    sides.plot(x, up / down, color)
    show(f"U(+z)/U(-z) of the graded {name}", x, up / down, [0.65, 0.9, 1.5])

for column, (body, at) in enumerate([(CUBE, 0.65), (CUBE, 0.9), (ELLIPSOID, 1.5)]):
    intensity = converged(body | GRADED, at, pattern=XZ_PLANE).spectral_intensity[0, 0]
    polar(figure, places[1, column], intensity, f"graded {body['name']}, x = {at}")

uniform.set(ylabel=r"$\Phi / \Phi_{BB}$", title=r"$\epsilon$ = 12+i")
graded.set(ylabel=r"$\Phi / \Phi_{BB}$", title="from 2+i at -z to 12+i at +z; 7+i dashed")
sides.set(ylabel="U(+z) / U(-z)", title="direction of the graded bodies' emission")
sides.axhline(1, color="gray", linewidth=0.5)
uniform.legend(frameon=False)
figure.savefig("shapes.png")
