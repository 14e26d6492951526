"""The directions of a pattern."""

from collections.abc import Sequence

import numpy as np

from rytov._typing import Array
from rytov.model.problem import Problem
from rytov.study.case import Case
from rytov.study.outputs import Outputs

_FEWEST_STEPS, _MOST_STEPS = 18, 90  # from pole to pole


def pattern_directions(cases: Sequence[Case], omega: Array) -> Array | None:
    """Those of the scene, or a regular grid of theta and phi fine enough for the bodies' lobes."""
    problem = cases[0].problem
    if "pattern" not in problem.compute or problem.directions is not None:
        return problem.directions
    widest = max(np.linalg.norm(case.ladder.extents, axis=1).max() for case in cases)
    lobes = float(cases[0].wavenumber(np.median(omega)) * widest)
    steps = int(np.clip(_FEWEST_STEPS * np.ceil((1 + lobes) / 6), _FEWEST_STEPS, _MOST_STEPS))
    theta, phi = np.meshgrid(*_angles(steps), indexing="ij")
    vectors = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    return np.stack(vectors, axis=-1).reshape(-1, 3)


def _angles(steps: int) -> tuple[Array, Array]:
    return np.linspace(0, np.pi, steps + 1), np.arange(2 * steps) * np.pi / steps


def label_directions(out: Outputs, problem: Problem, directions: Array) -> None:
    x, y, z = directions.T
    theta, phi = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)
    if problem.directions is None:
        angles = _angles(int(np.sqrt(len(directions) / 2)))
        theta, phi = (each.ravel() for each in np.meshgrid(*angles, indexing="ij"))
        out.attrs["pattern_shape"] = [len(each) for each in angles]
    out.label("direction", np.arange(len(directions)))
    for axis, values in zip("xyz", directions.T, strict=True):
        out.label(f"direction_{axis}", values, "1", "direction")
    out.label("theta", theta, "rad", "direction")
    out.label("phi", phi, "rad", "direction")
