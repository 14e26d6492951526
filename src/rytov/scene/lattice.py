"""The table of a lattice, and what cannot go with one."""

from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from rytov.scene import values
from rytov.scene.context import Context
from rytov.scene.table import ABSENT, KeyedError, SceneTable

_FLATTEST = 1e-6  # the sine of the angle between the vectors
_vectors = values.exactly(2, values.exactly(2, values.quantity))


class Lattice(SceneTable):
    """The two vectors in the xy plane by which the bodies repeat."""

    vectors: Annotated[Any, PlainValidator(_vectors)]


def read_lattice(table: Context) -> dict[str, Any]:
    vectors = np.array([each.length() for each in table["vectors"].entries()], float)
    if not abs(np.linalg.det(vectors)) > _FLATTEST * np.linalg.norm(vectors, axis=1).prod():
        raise table["vectors"].error(
            "must span the xy plane. For a grating, give any second vector along the ridge, and "
            "let the ridge be as long as that"
        )
    return {"lattice": vectors}


def check_lattice(scene: Any) -> None:
    """Refuses what a `Scene` with a lattice cannot have."""
    grid, pump, computed = scene.grid, scene.pump, scene.compute
    refused = {
        "fields": scene.fields or "fields" in computed,
        "force": scene.force or "force" in computed,
        "casimir": "casimir" in computed,
        "pattern.cones": scene.pattern and scene.pattern.cones,
        "pump.position": pump and pump.position,
        "grid.basis": grid and grid.basis not in (None, "flux"),
        "grid.smoothing": grid and not grid.smoothing,
    }
    notes = {
        "fields": '; compute = ["maps"] gives the field within the bodies',
        "pump.position": "; the pump must be a plane wave",
        "grid.basis": ', whose cell is always solved in the "flux" basis',
    }
    if not scene.body:
        raise KeyedError("lattice", ABSENT, "needs a body to repeat; layers alone need no lattice")
    for key, is_given in refused.items():
        rule = f"is not supported with a [lattice]{notes.get(key, '')}"
        if is_given and key in computed:
            raise KeyedError("compute", computed, f'"{key}" {rule}')
        if is_given:
            raise KeyedError(key, ABSENT, rule)
