"""One body's response in its channels at one frequency."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rytov._typing import Array
from rytov.basis.flux.medium import FluxMedium
from rytov.error_budget import SOLVER_SHARE, residual_ratio
from rytov.grid.blocks import Blocks
from rytov.response.reduced.band import Frequency, amplification, column_squares, error_gain
from rytov.response.reduced.channels import loop_gain, near_and_far
from rytov.response.reduced.model import OF_WEIGHTED, ReducedBody

_LEFT_OUT = 0.02  # of the tolerance: the share of the channels that a frequency does without
_WEAK, _LOOSE = 0.01, 10.0  # the share of the channels that are solved so many times less exactly
_SAFETY = 3.0  # at a resonance, full solves show up to this many times the estimate
_MOST_DOUBT = 5.0
_COLUMNS_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class Scatterer:
    """
    Attributes:
        used: marks the body's channels that count at this frequency.
        response: T, symmetric: the amplitudes sent out, from those that fall on the body.
        absorption: L, Hermitian: of the amplitudes e, the whole body absorbs e^dagger L e.
        errors: (2,) relative, in flows through the near field and into the far field.
        weighted_errors: (2,) what is added where only a part of the body counts.
    """

    body: ReducedBody
    used: Array
    response: Array
    absorption: Array
    errors: Array
    weighted_errors: Array
    solves: int
    make_fields: Callable[[], tuple[FluxMedium, Array]]

    @cached_property
    def fields(self) -> tuple[FluxMedium, Array]:
        """The field (unknowns, channels) within the body, and the medium whose ports read it."""
        return self.make_fields()


def from_band(
    body: ReducedBody,
    chi: Blocks,
    wavenumber: float,
    other_gain: float,
    tolerance: float,
    most_error: float,
) -> Scatterer | None:
    """None if the body has no basis for the band that is within `most_error` here."""
    band, value = body.band, complex(chi.scalar[0])
    if band is None or (chi.scalar != value).any() or not body.alone.suits_band(value, wavenumber):
        return None
    incident = body.channels.incident(wavenumber, other_gain)
    frequency = Frequency(wavenumber, value, incident.shares)
    found, residuals = band.solve(frequency)
    powers, gain = incident.shares * column_squares(found), amplification(frequency)
    totals = powers.sum(axis=1) + 1e-300
    # A weak channel meets a weak one of the neighbour, and both may resonate.
    doubt = np.append(np.clip(gain / totals[:-1], 1, _MOST_DOUBT), 1)
    powers *= (doubt / totals)[:, None]
    used = _strongest(powers, _LEFT_OUT * tolerance * body.channels.caution)
    beyond = gain * incident.static_beyond + (gain + abs(value) ** 2) * incident.retarded_beyond
    missed = error_gain(frequency) * incident.shares @ column_squares(residuals)
    weighted = OF_WEIGHTED * np.sqrt(near_and_far(missed / totals))
    errors = near_and_far((missed + doubt * beyond) / totals + powers[:, ~used].sum(axis=1))
    if errors.max() > most_error:
        return None
    found, errors = found[:, used], _SAFETY * errors

    def fields() -> tuple[FluxMedium, Array]:
        medium = body.alone.medium(chi, wavenumber)
        return medium, band.polarization(found) / medium.chi.scalar[:, None]

    absorption = -(1 / value).imag * (found.conj().T @ found)
    return Scatterer(
        body, used, band.amplitudes(found, used), absorption, errors, weighted, 0, fields
    )


def from_solves(
    body: ReducedBody,
    chi: Blocks,
    wavenumber: float,
    other_gain: float,
    tolerance: float,
    max_bytes: float | None,
) -> Scatterer:
    spread, gain = body.channels.incident(wavenumber, other_gain), loop_gain(chi.scalar).max()
    gains = np.where(body.channels.is_loop, gain, 1) ** 2
    totals = spread.shares @ gains
    shares = spread.shares * gains / totals[:, None]
    used = _strongest(shares, _LEFT_OUT * tolerance * body.channels.caution)
    response = body.alone.response(chi, wavenumber, max_bytes)
    (medium,) = response.media
    assert isinstance(medium, FluxMedium)
    incident = body.channels.fields[:, used][medium.network.edge]
    is_weak = ~_strongest(shares, _WEAK)[used]
    field = np.empty(incident.shape, complex)
    for columns, looseness in (np.flatnonzero(~is_weak), 1), (np.flatnonzero(is_weak), _LOOSE):
        residual = looseness * tolerance * residual_ratio(tolerance)
        for start in range(0, len(columns), _COLUMNS_AT_ONCE):
            some = columns[start : start + _COLUMNS_AT_ONCE]
            field[:, some] = response.field_alone(0, incident[:, some] + 0j, residual)
    polarization = response.polarization(field)
    sent = (incident.T @ polarization.view(float)).view(complex)
    # Where a strong and a weak channel meet, the strong one's solve is the more exact.
    sent = np.where(~is_weak[:, None] & is_weak, sent.T, sent)
    absorption = medium.sink.gram(field)

    # The channels left out are taken to absorb as much as the most lossy of the weak ones.
    losses = np.diagonal(absorption).real / gains[used]
    beyond = (spread.static_beyond + gain**2 * spread.retarded_beyond) / totals
    doubt = losses[is_weak].max(initial=0) / (shares[:, used] @ losses + 1e-300)
    lost = (shares[:, ~used].sum(axis=1) + beyond) * np.clip(doubt, 1, _MOST_DOUBT) ** 2
    errors, symmetric = SOLVER_SHARE * tolerance + near_and_far(lost), (sent + sent.T) / 2
    found = symmetric, absorption, errors, 0 * errors, len(sent)
    return Scatterer(body, used, *found, lambda: (medium, field))


def _strongest(shares: Array, tail: float) -> Array:
    """Marks the channels that leave out under `tail` of each kind of field."""
    largest = shares.max(axis=0)
    order = np.argsort(largest)
    found = np.ones(len(order), bool)
    found[order] = np.cumsum(largest[order]) > tail
    return found
