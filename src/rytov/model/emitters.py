"""Sources other than heat."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from rytov._typing import Array
from rytov.model.protocols import Field


class LineShape(Protocol):
    """How the emitted photons spread over frequency."""

    @property
    def support(self) -> tuple[float, float]:
        """The band in rad/s outside which the line is zero."""

    def __call__(self, omega: Array) -> Array:
        """Photons per rad/s; the integral over `support` is one."""


@dataclass(frozen=True, eq=False)
class Fluorescence:
    """Emission fed by the pump photons absorbed at the same place."""

    line: LineShape
    quantum_yield: float
    density: Field  # the share of the local absorption that is due to emitters
    orientation: Array | None = None  # unit vector of the dipoles in the body's frame
    saturation_intensity: float | None = None  # W/m^2
    two_photon_absorption: float | None = None  # beta in m/W; if given, it alone excites


@dataclass(frozen=True, eq=False)
class Raman:
    """Randomly phased dipoles eps0 `polarizability` E at the pump's frequency less `shift`."""

    polarizability: Array  # (3, 3) in m^3, in the body's frame
    shift: float  # rad/s; positive is Stokes
    density: Field  # scatterers per m^3
    linewidth: float | None = None  # full width of a Lorentzian in rad/s; None is a sharp line
    random_orientation: bool = False


@dataclass(frozen=True, eq=False)
class Gain:
    """Spontaneous emission of the active part of the material. One of the two fields is given."""

    inversion: Field | None = None  # (N2 - N1) / (N2 + N1), in (0, 1]
    temperature: Field | None = None  # effective, negative, in kelvin


@dataclass(frozen=True, eq=False)
class Correlation:
    """Any local source, as the tensor in joules that stands where heat has Theta Im(eps)."""

    # (omega, position (n, 3)) -> (n,), (n, 3, 3) or (n, 6, 6), in the body's frame
    tensor: Callable[[float, Array], Array]
    band: tuple[float, float] | None = None


Emitter = Fluorescence | Raman | Gain | Correlation
