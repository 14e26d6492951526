"""The bases of one kind of body: one for each order in which its materials nest over the band."""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.basis.flux.medium import FluxMedium
from rytov.grid.blocks import Blocks
from rytov.response.flux import FluxResponse
from rytov.response.reduced.band import BandBasis, Frequency, interpolation_nodes
from rytov.response.reduced.body import ONE_MATERIAL, BodyAlone
from rytov.response.reduced.channels import Channels, Incident
from rytov.response.reduced.materials import Material, OneMaterial, Profiles, Terms, suits_profiles
from rytov.response.reduced.skeleton import Skeleton
from rytov.response.reduced.training import Targets, train

FEWEST_FREQUENCIES = 4  # in a body of several materials, whose corrections must be solved for


class PartSpectra(NamedTuple):
    """chi of each part at each frequency. Parts of one material share a column."""

    table: Array  # (frequencies, columns)
    column: Array  # (parts,)

    @classmethod
    def of(cls, chi: Array) -> "PartSpectra":
        _, first, column = np.unique(chi.sum(axis=0), return_index=True, return_inverse=True)
        return cls(chi[:, first], column)

    def at(self, frequency: int) -> Blocks:
        return Blocks.of(self.table[frequency, self.column], 3)


class _Family(NamedTuple):
    """The frequencies that one basis is for."""

    key: bytes
    surface: FluxMedium  # with only the ties to the ambient, which hold no material
    terms: Terms
    materials: dict[int, Material]


def find_bands(
    body: BodyAlone,
    channels: Channels,
    waves: Skeleton,
    wavenumbers: Array,
    materials: tuple[Array, PartSpectra | None],
    incidents: Sequence[Incident],
    targets: Targets,
) -> tuple[dict[bytes, BandBasis], Array | None]:
    """With about what the body absorbs at each frequency, as `train` gives it.

    `materials` are the largest chi at each frequency, and all others if it has any.
    """
    chi, parts = materials

    def trained(family: _Family) -> tuple[BandBasis, Array]:
        own = list(family.materials)

        def response_at(number: int) -> FluxResponse:
            blocks = body.uniform(chi[own[number]]) if parts is None else parts.at(own[number])
            return body.response(blocks, wavenumbers[own[number]], None)

        # Later frequencies may lie anywhere up to the next one that is not in the family.
        low, high = wavenumbers[np.clip([own[0] - 1, own[-1] + 1], 0, len(chi) - 1)]
        squares = interpolation_nodes(low**2, high**2, body.radius, np.abs(chi[own]).max())
        basis = BandBasis(family.surface, family.terms, channels, waves, squares)
        frequencies = [Frequency(wavenumbers[i], family.materials[i], incidents[i]) for i in own]
        weights = None if targets.weights is None else targets.weights[:, own]
        return basis, train(basis, frequencies, response_at, targets._replace(weights=weights))

    bases, absorbed = {}, dict[int, Array]()
    if parts is None:
        families = _of_one_material(body, wavenumbers, chi)
    else:
        families = _of_several(body, wavenumbers, parts, targets.misfit)
    for family in families:
        bases[family.key], spectrum = trained(family)
        absorbed.update(zip(family.materials, spectrum, strict=True))
    if not absorbed:
        return {}, None
    nearest = np.abs(np.arange(len(chi))[:, None] - list(absorbed)).argmin(axis=1)
    return bases, np.array(list(absorbed.values()))[nearest]


def _of_one_material(body: BodyAlone, wavenumbers: Array, chi: Array) -> Iterator[_Family]:
    suited = [i for i in range(len(chi)) if body.suits_band(chi[i], wavenumbers[i])]
    if materials := {i: OneMaterial.material(chi[i]) for i in suited}:
        yield _Family(ONE_MATERIAL, body.geometry, OneMaterial(), materials)


def _of_several(
    body: BodyAlone, wavenumbers: Array, parts: PartSpectra, misfit: float
) -> Iterator[_Family]:
    nestings: dict[bytes, dict[int, FluxMedium]] = {}
    if len(wavenumbers) < FEWEST_FREQUENCIES:
        return
    for number, wavenumber in enumerate(wavenumbers):
        if suits_profiles(medium := body.medium(parts.at(number), wavenumber)):
            nestings.setdefault(medium.network.ranks.tobytes(), {})[number] = medium
    for key, media in nestings.items():
        terms = Profiles(list(media.values()), misfit)
        materials = {i: found for i, each in media.items() if (found := terms.material(each))}
        if len(materials) >= FEWEST_FREQUENCIES:
            surface = copy(next(iter(media.values())))
            surface.tie_impedance = surface.tie_impedance * (surface.network.tie_layer == 0)
            yield _Family(key, surface, terms, materials)
