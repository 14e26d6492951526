"""Bodies that rest on layers."""

from typing import NamedTuple

import numpy as np

from rytov.case.case import Case, solid_key
from rytov.conduction.surfaces import Face, flat_face
from rytov.errors import InputError
from rytov.geometry import measures


class Support(NamedTuple):
    """A layer that a body conducts to."""

    kelvin: float
    conductance: float  # W/K
    face: Face | None  # None for a point or a line


def supports(case: Case, number: int) -> list[Support]:
    """Below the body, and above it. Where a sheet lies on a layer, the body touches the sheet."""
    body, layers = case.problem.bodies[number], case.problem.layers
    if not body.contact:
        return []
    touched = [layers[each] for each in np.flatnonzero(case.layer_gaps[number] == 0)]
    if not touched:
        raise InputError(f"body {body.name!r} has a contact_conductance, but touches no layer")
    heights = measures.heights(body)
    sides = {
        int(each.top > heights.mean()): each
        for each in sorted(touched, key=lambda each: each.is_sheet)
    }

    def face(side: int) -> Face | None:
        key = "face", solid_key(body), body.rotation.tobytes(), side
        return case.store.get(key, lambda: flat_face(body, heights[side] - body.center[2]))

    faces = list(map(face, sides))
    areas = np.array([each.area if each else 0.0 for each in faces])
    if not areas.all() and (body.contact.is_per_area or len(faces) > 1):
        raise InputError(
            f"body {body.name!r} touches a layer at a point or along a line, which has no area; "
            "give it a flat face, or with one layer a contact_conductance in W/K"
        )
    if not body.contact.is_per_area:
        areas = areas / areas.sum() if areas.all() else areas + 1
    return [
        Support(layer.temperature, body.contact.conductance * share, own)
        for layer, share, own in zip(sides.values(), areas, faces, strict=True)
    ]


def check_contacts(case: Case, posed: Case) -> None:
    """`posed` is the same case at given temperatures, which knows the flows that diverge."""
    for number, sink in posed.background.contacts:
        body, layer = case.problem.bodies[number], case.problem.layers[sink]
        if body.conducts and not body.contact:
            raise InputError(
                f"body {body.name!r} has a thermal_conductivity and touches the lossy layer "
                f"{layer.name!r}, so the radiation between them has no limit; give it a "
                "contact_conductance, which stands for all that passes there, or leave a gap"
            )
