"""The variables that a lattice adds to those of layers (docs/lattices.md)."""

from collections.abc import Container, Hashable
from functools import partial

from rytov.results.declaration import Declaration

declare = Declaration()
_optical = partial(declare.quantity, temperature_independent=True)

VECTORS = _optical("lattice_vectors", "lattice_vector plane_axis", "m")
ORDER_REFLECTANCE = _optical("order_reflectance", "omega order", "1")
ORDER_TRANSMITTANCE = _optical("order_transmittance", "omega order", "1")
STOKES_EMISSIVITY = _optical("stokes_emissivity", "source omega direction stokes", "1")
INTENSITY = declare.density("intensity_per_area", "source omega direction", "W/(m^2 sr)")
STOKES = declare.density("stokes_per_area", "source omega direction stokes", "W/(m^2 sr)")
LUMINESCENCE = declare.density(
    "luminescence_per_area", "source sink omega", "W/m^2", temperature_independent=True
)

MAP_AXES = "along_1", "along_2", "z_cell"  # in lattice vectors, and in metres
_CELL = " ".join(MAP_AXES)
CELL_BODY, IS_LAYER = _optical("cell_body", _CELL, "1"), _optical("is_layer", "body", "1")
CELL_ABSORPTION = _optical("cell_absorption", f"omega {_CELL}", "1/m")
CELL_ENHANCEMENT = _optical("cell_enhancement", f"omega {_CELL}", "1")
CELL_EMISSIVITY = _optical("cell_emissivity", f"omega {_CELL}", "1/m")

declare.table([ORDER_REFLECTANCE, ORDER_TRANSMITTANCE])
declare.table([LUMINESCENCE.total], [LUMINESCENCE.spectrum])
declare.plot("spectrum", LUMINESCENCE)
declare.spectrum_picture("orders", "Diffraction orders", ORDER_REFLECTANCE, ORDER_TRANSMITTANCE)


def has_lattice(result: Container[Hashable]) -> bool:
    return VECTORS.name in result
