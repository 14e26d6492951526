"""Writes the three data files of this example. They are made up, and describe no real part."""

from pathlib import Path

import numpy as np
import trimesh

HERE = Path(__file__).parent

outline = [[0, 0], [1.2, 0], [1.2, 0.6], [0.3, 3], [0, 3]]
trimesh.creation.revolve(outline, sections=48).export(HERE / "tip.stl")

nodes = np.random.default_rng(0).uniform([-1.4, -1.4, -0.2], [1.4, 1.4, 3.2], (900, 3))
kelvin = 400 + 35 * nodes[:, 2] ** 2 + 20 * nodes[:, 0]
header = "% Dimension: 3\n% Nodes: 900\n% Expressions: 1\n% Length unit: um\n% x y z T (K)"
np.savetxt(
    HERE / "temperature.txt", np.column_stack([nodes, kelvin]), "%.4f", header=header, comments=""
)

rows = ["T (K),wavelength (um),n,k"]
for temperature in (300, 550, 800):
    for wavelength in np.arange(4, 16.1, 0.25):
        ratio = 11 / wavelength
        index = np.sqrt(4 + 0.8 / (1 - ratio**2 - 1j * ratio * (0.2 + temperature / 3000)))
        rows.append(f"{temperature},{wavelength},{index.real:.4f},{index.imag:.4f}")
(HERE / "ceramic.csv").write_text("\n".join(rows) + "\n")
