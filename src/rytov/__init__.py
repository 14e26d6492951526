"""Light and heat from fluctuating currents in 3D bodies."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rytov.errors import ConvergenceError, InputError

if TYPE_CHECKING:
    from rytov import plot
    from rytov.api import check, run, with_temperatures
    from rytov.io.exports import save_csv, save_vtk
    from rytov.io.results import load, save
    from rytov.io.summary import summary
    from rytov.paper import run_low_rank
    from rytov.scene.body import Body, Emitter, Material, Region, Shape
    from rytov.scene.files import load_scene
    from rytov.scene.schema import (
        Ambient,
        Budget,
        Fields,
        Force,
        Grid,
        Pattern,
        Pump,
        Scene,
        Spectrum,
        Sweep,
    )

__version__ = "0.1.0"
__all__ = [
    "Ambient",
    "Body",
    "Budget",
    "ConvergenceError",
    "Emitter",
    "Fields",
    "Force",
    "Grid",
    "InputError",
    "Material",
    "Pattern",
    "Pump",
    "Region",
    "Scene",
    "Shape",
    "Spectrum",
    "Sweep",
    "check",
    "load",
    "load_scene",
    "plot",
    "run",
    "run_low_rank",
    "save",
    "save_csv",
    "save_vtk",
    "summary",
    "with_temperatures",
]

# Each name is imported on first use, so that the command starts at once.
_HOMES = {
    "api": "check run with_temperatures",
    "io.exports": "save_csv save_vtk",
    "io.results": "load save",
    "io.summary": "summary",
    "paper": "run_low_rank",
    "scene.body": "Body Emitter Material Region Shape",
    "scene.files": "load_scene",
    "scene.schema": "Ambient Budget Fields Force Grid Pattern Pump Scene Spectrum Sweep",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("rytov.plot")
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"rytov.{module}"), name)
    raise AttributeError(f"module 'rytov' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
