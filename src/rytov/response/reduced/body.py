"""One kind of body, alone and reduced."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rytov._typing import Array
from rytov.background.free.green import FreeGreen
from rytov.basis.flux.basis import FluxBasis
from rytov.basis.flux.medium import FluxMedium
from rytov.basis.flux.skin import has_skin
from rytov.grid.blocks import Blocks
from rytov.grid.cells import Cells
from rytov.response.flux import FluxResponse
from rytov.response.reduced.band import BandBasis
from rytov.response.reduced.channels import Channels
from rytov.response.reduced.materials import (
    LARGEST_CHI,
    Material,
    OneMaterial,
    Profiles,
    suits_profiles,
)
from rytov.response.reduced.probes import outer_nodes
from rytov.response.reduced.skeleton import radius_of

ONE_MATERIAL = b""  # the key of such a body's basis; others have the order of their layers


class BodyAlone:
    """One body in the bare ambient."""

    def __init__(self, cells: Cells) -> None:
        self.cells, self._basis = cells, FluxBasis([cells], np.zeros((1, 3)), np.zeros((1, 1)))
        self.geometry = self.medium(self.uniform(1.0), 0.0)
        self.network = self.geometry.network
        self.radius = radius_of(self.network)

    def uniform(self, chi: complex) -> Blocks:
        return Blocks.of(np.full(len(self.cells.part_cell), chi), 3)

    def medium(self, chi: Blocks, wavenumber: float) -> FluxMedium:
        return self._basis.adapted([chi]).medium(0, chi, wavenumber)

    def response(self, chi: Blocks, wavenumber: float, max_bytes: float | None) -> FluxResponse:
        basis = self._basis.adapted([chi])
        medium = basis.medium(0, chi, wavenumber)
        return FluxResponse(FreeGreen(basis, wavenumber, 3), [medium], max_bytes)

    def suits_band(self, chi: complex, wavenumber: float) -> bool:
        return 0 < abs(chi) < LARGEST_CHI and not has_skin(self.network, chi, wavenumber)

    @cached_property
    def outer_nodes(self) -> Array:
        return outer_nodes(self.network)


@dataclass(frozen=True, eq=False)
class ReducedBody:
    alone: BodyAlone
    channels: Channels
    bands: dict[bytes, BandBasis]
    left_out: float  # the share of the channels that a frequency may do without
    wavenumbers: Array
    leniencies: Array  # at each of those, on `Reduction.most_error`

    def leniency(self, wavenumber: float) -> float:
        after = int(np.searchsorted(self.wavenumbers, wavenumber))
        return float(self.leniencies[max(after - 1, 0) : after + 1].min())

    def band_for(self, chi: Blocks, wavenumber: float) -> tuple[BandBasis, Material] | None:
        if not self.bands:
            return None
        if (band := self.bands.get(ONE_MATERIAL)) is not None:
            value = complex(chi.scalar[0])
            if (chi.scalar != value).any() or not self.alone.suits_band(value, wavenumber):
                return None
            return band, OneMaterial.material(value)
        medium = self.alone.medium(chi, wavenumber)
        band = self.bands.get(medium.network.ranks.tobytes())
        if band is None or not (isinstance(band.terms, Profiles) and suits_profiles(medium)):
            return None
        material = band.terms.material(medium)
        return None if material is None else (band, material)
