"""The variables of the fluctuating fields at points."""

from collections.abc import Callable

import numpy as np

from rytov._typing import Array
from rytov.model.problem import Problem
from rytov.observables import fields
from rytov.observables.fields_probes import Probes
from rytov.study import probes
from rytov.study.case import Case
from rytov.study.channels import Mixing
from rytov.study.outputs import Outputs
from rytov.study.quadrature import Nodes
from rytov.study.track import Track

_Pair = tuple[Array, Array]  # values and their errors
# From a reading's name, factors and whether emitters count, to its spectrum and its integral.
_Mixer = Callable[[str, Array, bool], tuple[_Pair, _Pair]]


def thermal_probes(case: Case) -> Probes | None:
    """The points at which fluctuating fields are finite, if there are any."""
    found = probes.field_points(case)
    if found is None or not (clear := probes.is_clear(found)).any():
        return None
    return found[clear]


def label_points(out: Outputs, problem: Problem) -> None:
    assert problem.points is not None
    out.label("axis", list("xyz"))
    out.label("point", np.arange(len(problem.points)))
    for axis, values in zip("xyz", problem.points.T, strict=True):
        out.label(f"point_{axis}", values, "m", "point")


def add_fields(out: Outputs, track: Track, nodes: Nodes, mixing: Mixing, mixed: _Mixer) -> None:
    case = track.case
    found = probes.field_points(case)
    assert found is not None
    clear = probes.is_clear(found)
    label_points(out, case.problem)
    if not clear.all():
        case.warnings.append(
            f"{probes.show_points(~clear)}: in or on a body, where fluctuating fields are not "
            "finite, so only the pump's fields are given; move the points outside for the others"
        )
    probes.warn_of_unresolved(case, max(track.top(each) for each in nodes.omega), clear)

    def read(factors: Array, shines: bool) -> list[Array]:
        """The spectrum and the integral, each (2, bodies, ..., points, columns)."""
        shapes = (*factors.shape[:2], 0, fields.COLUMNS), (len(factors), 0, fields.COLUMNS)
        known = (
            mixed("field", factors, shines) if clear.any() else [[np.zeros(s)] * 2 for s in shapes]
        )
        filled = []
        for pair in known:
            filled.append(np.full((2, *pair[0].shape[:-2], len(clear), fields.COLUMNS), np.nan))
            filled[-1][..., clear, :] = pair
        return filled

    own, sky = read(mixing.thermal, True), read(mixing.ambient, False)
    kinds = (
        ("energy_density", "", "J/m^3", fields.ENERGY, fields.AMBIENT_ENERGY),
        ("poynting_vector", " axis", "W/m^2", fields.FLUX, fields.AMBIENT_FLUX),
    )
    forms = [("spectral_", "omega ", "/(rad/s)"), ("", "", "")][: 1 + nodes.is_band]
    for (prefix, omega, per), sent, received in zip(forms, own, sky, strict=False):
        for name, axis, unit, column, ambient_column in kinds:
            dims = f"{omega}point{axis}"
            out.add(f"{prefix}{name}", f"source {dims}", unit + per, *sent[..., column])
            total = sent[..., column].sum(axis=1) + received[:, 0][..., ambient_column]
            out.add(f"{prefix}total_{name}", dims, unit + per, *total)
    states = read(mixing.unit, False)[0][:, 0]
    for name, column in (("electric_", fields.ELECTRIC_STATES), ("", fields.STATES)):
        out.add(f"{name}density_of_states", "omega point", "1/m^3/(rad/s)", *states[..., column])
