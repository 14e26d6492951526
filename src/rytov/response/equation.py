"""The volume integral equation at one frequency on one set of grids.

It holds numbers alone, with every material and formula already evaluated. So it can travel to a
worker, and equal equations are known to give equal results.
"""

from dataclasses import dataclass, field
from typing import cast

from rytov.background.interface import Background, Green, ambient_wavenumber
from rytov.basis.discretization import Discretization
from rytov.basis.flux.medium import FluxMedium
from rytov.grid.blocks import Blocks
from rytov.model.planck import SPEED_OF_LIGHT
from rytov.response.flux import FluxResponse
from rytov.response.full import FullResponse
from rytov.response.interface import Response


@dataclass(frozen=True, eq=False)
class Equation:
    grids: Discretization
    background: Background
    omega: complex
    part_chi: tuple[Blocks, ...]  # for each body
    tolerance: float  # the relative error allowed on this grid
    seed: int
    # The most right-hand sides that fit in memory at once. It changes no result beyond tolerance.
    width: int = field(default=32, metadata={"fingerprint": False})
    max_bytes: float | None = field(default=None, metadata={"fingerprint": False})  # of a solver

    @property
    def wavenumber(self) -> complex:
        """In the ambient."""
        return ambient_wavenumber(self.background, self.omega)

    @property
    def ambient_index(self) -> float:
        return self.background.epsilon**0.5

    @property
    def vacuum_wavenumber(self) -> float:
        return self.omega.real / SPEED_OF_LIGHT

    @property
    def is_isolated(self) -> bool:
        """Whether there is one body, and nothing sends its light back."""
        return len(self.part_chi) == 1 and not self.background.reflects

    def green(self) -> Green:
        basis = self.grids.basis.adapted(self.part_chi)
        contrasts = [chi.largest_entry() for chi in self.part_chi]
        return self.background.green(basis, self.omega, self.part_chi[0].size, contrasts)

    def response(self) -> Response:
        green = self.green()
        media = [green.basis.medium(*each, self.wavenumber) for each in enumerate(self.part_chi)]
        if self.grids.basis_name == "flux":
            return FluxResponse(green, cast(list[FluxMedium], media), self.max_bytes)
        return FullResponse(green, media, self.max_bytes)
