"""Light and heat from fluctuating currents in 3D bodies."""

from typing import TYPE_CHECKING, Any

from rytov.errors import ConvergenceError, InputError
from rytov.version import __version__ as __version__

if TYPE_CHECKING:
    from rytov import plot
    from rytov.public import *  # noqa: F403

# ruff: noqa: F405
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
    "Lattice",
    "Layer",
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
    "permittivity",
    "plot",
    "run",
    "run_low_rank",
    "save",
    "save_csv",
    "save_vtk",
    "summary",
    "with_temperatures",
]


def __getattr__(name: str) -> Any:
    """The names are imported on first use, so that the command starts at once."""
    if name == "plot":
        import rytov.plot

        return rytov.plot
    if name in __all__:
        from rytov import public

        return getattr(public, name)
    raise AttributeError(f"module 'rytov' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
