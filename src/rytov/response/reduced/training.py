"""Which frequency a band's basis is improved at next, and when it is good enough."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.response.interface import Response
from rytov.response.reduced.band import (
    BandBasis,
    Frequency,
    amplification,
    column_squares,
    error_gain,
)
from rytov.response.reduced.team import shared_map

_PROBES = 8  # random mixtures of the channels, by which the frequencies are ranked
# A residual is its own correction, as in a Krylov method, which serves all frequencies. Beyond
# this chi that may converge slowly, and after so many steps at a frequency it is solved for.
_LARGEST_PLAIN_CHI, _PLAIN_STEPS = 30.0, 8
_FEW_VECTORS = 300  # cost less than the rest of a job, so there is no reason to stop early


class Targets(NamedTuple):
    """Relative errors. With `weights`, it is enough that their integrals meet `error`."""

    error: float
    weights: Array | None  # (temperatures, frequencies)
    most_error: float  # at any one frequency then
    most_vectors: int  # of one parity


def train(
    basis: BandBasis,
    frequencies: list[Frequency],
    response_at: Callable[[Frequency], Response],
    targets: Targets,
) -> None:
    known, steps = _Errors(basis, frequencies), np.zeros(len(frequencies), int)
    while basis.largest_sector < targets.most_vectors:
        worst = known.worst(targets.error) if len(basis) else int(known.largest.argmax())
        if known.largest[worst] <= targets.error:
            return
        may_stop = len(basis) > _FEW_VECTORS and known.largest[worst] < targets.most_error
        if may_stop and known.in_integrals(targets) <= targets.error:
            return
        frequency, before = frequencies[worst], len(basis)
        is_plain = abs(frequency.chi) < _LARGEST_PLAIN_CHI or steps[worst] < _PLAIN_STEPS
        basis.improve(frequency, targets.error, None if is_plain else response_at(frequency))
        steps[worst] += 1
        if len(basis) == before:  # its jobs will see that it is not served
            known.errors[worst] = 0


class _Errors:
    """They mostly fall as the basis grows, so only those that matter are looked at again."""

    def __init__(self, basis: BandBasis, frequencies: list[Frequency]) -> None:
        self._basis, self._frequencies = basis, frequencies
        kinds, channels = frequencies[0].shares.shape
        self._probes = np.random.default_rng(1).choice([-1.0, 1.0], (channels, _PROBES))
        # For each kind of incident field.
        self.errors = np.outer([amplification(each) for each in frequencies], [1e100] * kinds)
        self._absorbed = np.zeros_like(self.errors)
        self._seen_with = np.zeros(len(frequencies), int)  # so many vectors

    @property
    def largest(self) -> Array:
        return self.errors.max(axis=1)

    def worst(self, target: float) -> int:
        shared_map(self._renew, np.flatnonzero(self._seen_with == 0))
        while self.largest[found := int(self.largest.argmax())] > target and self._renew(found):
            pass
        return found

    def in_integrals(self, targets: Targets) -> float:
        """The worst mean, as if the neighbours were grey, or absorbed as the body does."""
        if targets.weights is None:
            return np.inf
        shared_map(self._renew, np.flatnonzero(self.largest > targets.error))
        near, far = self._absorbed[:, :-1], self._absorbed[:, -1]
        far = far * np.array([each.wavenumber**3 for each in self._frequencies])
        spectra = np.column_stack([near, near**2, far])
        errors = np.column_stack([self.errors[:, :-1], self.errors])
        totals = np.maximum(targets.weights @ spectra, 1e-300)
        return float((targets.weights @ (spectra * errors) / totals).max())

    def _renew(self, number: int) -> bool:
        if self._seen_with[number] == len(self._basis):
            return False
        frequency = self._frequencies[number]
        mixtures = np.hstack([np.sqrt(each[:, None]) * self._probes for each in frequency.shares])
        sizes, residuals = (
            column_squares(each).reshape(-1, _PROBES).sum(axis=1)
            for each in self._basis.solve(frequency, mixtures)
        )
        self.errors[number] = error_gain(frequency) * residuals / (sizes + 1e-300)
        self._absorbed[number] = abs((1 / frequency.chi).imag) * sizes
        self._seen_with[number] = len(self._basis)
        return True
