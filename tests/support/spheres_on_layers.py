"""Random spheres beside random stacks. Lengths are in micrometres."""

import numpy as np
from support.solving import sphere


def _between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _side(rng, name, z, sign, x, metals):
    """The layers from the face at `z` on, and whether a wave can come in through them."""
    found, count, ends = [], rng.integers(1, 3), rng.random() < 0.7
    near, far = ("bottom", "top")[::sign]
    if rng.random() < 0.25:
        conductivity = _between(rng, 1e-4, 3e-3) * (0.2 + 1j)
        found.append({"name": f"{name} sheet", "z": z, "sheet_conductivity": conductivity})
    for number in range(count):
        loss, real = 1j * _between(rng, 0.03, 1), _between(rng, 1.2, 12)
        medium = [
            {"epsilon": real},
            {"epsilon": real + loss},
            {"epsilon": -_between(rng, 0.8, 4) + loss},
            {"epsilon": _between(rng, 20, metals) * (0.3j - 1)},
            {"epsilon": [real + loss] * 2 + [rng.uniform(-5, 5) + 0.5j]},
            {"epsilon": real + loss, "mu": rng.uniform(0.5, 3) + loss},
        ][rng.integers(6)]
        found.append({"name": f"{name}{number}", near: z} | medium)
        if number < count - 1 or not ends:
            z = found[-1][far] = z + sign * _between(rng, 0.03, 0.5 / max(x, 0.3))
    return found, not ends or isinstance(medium["epsilon"], float)


def draw(seed, count=1, narrowest=0.03, largest=5.0, metals=1e5, mild=False):
    """The bodies, the size parameter, and the scene's other keys, with a pump if one can enter.

    A `narrowest` gap of zero puts the spheres on a layer. `mild` ones are quick to solve on cells.
    """
    rng = np.random.default_rng(seed)
    x, bodies, sign = _between(rng, 0.1 if mild else 0.003, largest), [], int(rng.choice([1, -1]))
    for number in range(count):
        loss = 1j * _between(rng, 0.3 if mild else 0.03, 1)
        epsilon = [
            _between(rng, 2.5, 6 if mild else 16) + loss,
            -_between(rng, 0.8, 4) + loss,
            _between(rng, 50, metals) * (1j - 1),
        ][0 if mild else rng.integers(3)]
        radius, gap = (
            rng.uniform(0.5, 1) if number else 1,
            narrowest and _between(rng, narrowest, 2),
        )
        away, angle = (
            (number > 0) * _between(rng, 2.8, max(6 * number, 3)),
            2.4 * number,
        )
        center = [away * np.cos(angle), away * np.sin(angle), sign * (radius + gap)]
        bodies.append(sphere(epsilon, radius, center=center, temperature=300))
    layers, enters = _side(rng, "a", 0.0, -sign, x, metals)
    entries = [sign] * enters
    if rng.random() < 0.4:
        height = max(abs(each["center"][2]) + each["radius"] for each in bodies)
        more, enters = _side(rng, "b", sign * (height + _between(rng, 0.4, 3)), sign, x, metals)
        layers, entries = layers + more, entries + [-sign] * enters
    else:
        entries.append(-sign)
    keys = {"layer": layers, "ambient": {"epsilon": float(rng.choice([1, 1, 1.8]))}}
    if entries:
        cosine, azimuth = rng.uniform(0.2, 1), rng.uniform(0, 2 * np.pi)
        sine = (1 - cosine**2) ** 0.5
        direction = [sine * np.cos(azimuth), sine * np.sin(azimuth), cosine * rng.choice(entries)]
        field = np.cross(direction, rng.normal(size=3) + 1j * rng.normal(size=3))
        keys["pump"] = {"direction": direction, "polarization": field.tolist(), "intensity": 1}
    return bodies, x, keys


def compared(found, exact):
    """The differences over the errors of both, for every finite flow and power of the pump."""
    ratios = []
    for name in {"transmission", "pump_power_by_sink"} & set(found):
        value, other = found[name].values, exact[name].values
        errors = found[f"{name}_error"].values + exact[f"{name}_error"].values
        counts = np.isfinite(other) & (np.maximum(value, other) > 0)
        ratios.append(abs(value[counts] - other[counts]) / errors[counts])
    return np.concatenate(ratios)
