"""Currents that turn about z, given as a correlation tensor, send circular light along the axis."""

import numpy as np

import rytov

TURNING = np.array([1, 1j, 0]) / np.sqrt(2)


def correlation(r):
    """In joules, as (n, 3, 3). The currents fade away from the middle."""
    strength = 1e-21 * np.exp(-((r / 0.4) ** 2))
    return strength[:, None, None] * np.outer(TURNING, TURNING.conj())


emitter = rytov.Emitter(process="correlation", tensor=correlation, band=["9 um", "11 um"])
scene = rytov.Scene(
    length_unit="um",
    body=[rytov.Body(name="bead", shape="sphere", radius=0.5, epsilon=2.25, emitter=emitter)],
    pattern={"directions": [[0, 0, 1], [1, 0, 0], [0, 0, -1]]},
)
result = rytov.run(scene).sel(source="bead")
print(f"power: {result.luminescence.sel(sink='ambient').item():.3e} W")
stokes = result.stokes_intensity
print(
    "V / I along +z, +x and -z:", (stokes.sel(stokes="V") / stokes.sel(stokes="I")).values.round(2)
)
