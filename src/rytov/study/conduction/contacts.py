"""Bodies that rest on layers."""

from typing import NamedTuple

from rytov.case.case import Case
from rytov.conduction.surfaces import Face
from rytov.errors import InputError
from rytov.model.problem import Body


class Support(NamedTuple):
    """A layer that a body touches."""

    sink: int  # among those of the background
    kelvin: float
    conductance: float  # W/K
    face: Face | None
    is_lossy: bool  # then the conductance stands for the radiation between the two as well


def supports(case: Case, body: Body) -> list[Support]:
    if body.contact:
        raise InputError(f"body {body.name!r} has a contact_conductance, but touches no layer")
    return []
