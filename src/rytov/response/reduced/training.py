"""Which frequency a band's basis is improved at next, and when it is good enough."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.response.interface import Response
from rytov.response.reduced.band import BandBasis, Frequency, column_squares
from rytov.response.reduced.materials import OneMaterial
from rytov.response.reduced.team import shared_map

_PROBES = 8  # random mixtures of the channels, by which the frequencies are ranked
# In one material a residual is its own correction, as in a Krylov method, which serves all
# frequencies. Beyond this chi that may converge slowly, and after so many steps it is solved for.
_LARGEST_PLAIN_CHI, _PLAIN_STEPS = 30.0, 6
_PER_PARITY = 2  # more such steps: parities make them cheaper, but not a solve's factorisation
_FEW_VECTORS = 300  # cost less than the rest of a job, so there is no reason to stop early
# Of an integral, in one of its first frequencies. An emission has half the error of a transfer.
_SMALL_SHARE, _OF_EMISSION, _MOST_LENIENCY = 0.015, 0.5, 5.0


class Targets(NamedTuple):
    """Relative errors. With `weights`, it is enough that their integrals meet `error`."""

    error: float
    weights: Array | None  # (temperatures, frequencies)
    most_error: float  # at any one frequency then
    most_vectors: int  # of one parity
    misfit: float  # of the terms that stand for a graded material


def train(
    basis: BandBasis,
    frequencies: list[Frequency],
    response_at: Callable[[int], Response],
    targets: Targets,
) -> Array:
    """Gives about what the body absorbs (frequencies, kinds of incident field)."""
    known, steps = _Errors(basis, frequencies), np.zeros(len(frequencies), int)
    while basis.largest_sector < targets.most_vectors:
        weights = targets.weights if len(basis) > _FEW_VECTORS else None
        if weights is not None:
            (known.leniency,) = leniencies([known.absorbed], weights)
        worst = known.worst(targets.error) if len(basis) else int(known.largest.argmax())
        if (error := known.largest[worst]) <= targets.error:
            break
        if weights is not None and error < targets.most_error:
            error, worst = known.in_integrals(weights, targets.error)
            if error <= targets.error:
                break
        frequency, before = frequencies[worst], len(basis)
        is_mild = frequency.material.of_loops < _LARGEST_PLAIN_CHI**2
        is_early = steps[worst] < _PLAIN_STEPS + _PER_PARITY * basis.parities
        is_plain = isinstance(basis.terms, OneMaterial) and (is_mild or is_early)
        basis.improve(frequency, targets.error, None if is_plain else response_at(worst))
        steps[worst] += 1
        if len(basis) == before:  # its jobs will see that it is not served
            known.errors[worst] = 0
    return known.absorbed


def leniencies(absorbed: Sequence[Array | None], weights: Array) -> list[Array]:
    """By how much each kind of body may err more at each frequency, as that counts for little.

    A body whose spectrum is not known is taken to be grey.
    """
    spectra = [np.ones((weights.shape[1], 4)) if each is None else each for each in absorbed]
    found = []
    for own in spectra:
        flows = [own[:, -1], *(own[:, -2] * other[:, 0] for other in spectra)]
        shares = weights[:, None] * flows
        shares /= np.maximum(shares.sum(axis=2, keepdims=True), 1e-300)
        shares[:, 0] *= _OF_EMISSION
        found.append(np.clip(_SMALL_SHARE / (shares.max(axis=(0, 1)) + 1e-300), 1, _MOST_LENIENCY))
    return found


class _Errors:
    """They mostly fall as the basis grows, so only those that matter are looked at again."""

    def __init__(self, basis: BandBasis, frequencies: list[Frequency]) -> None:
        self._basis, self._frequencies = basis, frequencies
        kinds, channels = frequencies[0].incident.shares.shape
        self._probes = np.random.default_rng(1).choice([-1.0, 1.0], (channels, _PROBES))
        # For each kind of incident field.
        self.errors = np.outer([each.error_gain for each in frequencies], [1e100] * kinds)
        self.absorbed = np.zeros_like(self.errors)
        self.leniency = np.ones(len(frequencies))
        self._seen_with = np.zeros(len(frequencies), int)  # so many vectors

    @property
    def largest(self) -> Array:
        return self.errors.max(axis=1) / self.leniency

    def worst(self, target: float) -> int:
        shared_map(self._renew, np.flatnonzero(self._seen_with == 0))
        while self.largest[found := int(self.largest.argmax())] > target and self._renew(found):
            pass
        return found

    def in_integrals(self, weights: Array, target: float) -> tuple[float, int]:
        """The worst mean, and the frequency that adds most to it.

        The neighbours are taken to be grey, or to absorb as the body does.
        """
        shared_map(self._renew, np.flatnonzero(self.errors.max(axis=1) > target))
        spectra = np.column_stack([self.absorbed[:, :-1] * self.absorbed[:, :1], self.absorbed])
        errors = np.column_stack([self.errors[:, :-1], self.errors])
        shares = weights[:, None] * spectra.T
        added = shares * errors.T / np.maximum(shares.sum(axis=2, keepdims=True), 1e-300)
        worst = max(added.reshape(-1, len(errors)), key=np.sum)
        return float(worst.sum()), int(worst.argmax())

    def _renew(self, number: int) -> bool:
        if self._seen_with[number] == len(self._basis):
            return False
        frequency = self._frequencies[number]
        shares, totals = frequency.incident[:2]
        mixtures = np.hstack([np.sqrt(each[:, None]) * self._probes for each in shares])
        found, residuals = self._basis.solve(frequency, mixtures)
        sizes, residuals = (
            each.reshape(-1, _PROBES).sum(axis=1)
            for each in (self._basis.sizes(frequency.material, found), column_squares(residuals))
        )
        self.errors[number] = frequency.error_gain * residuals / (sizes + 1e-300)
        self.absorbed[number] = frequency.material.loss * sizes * totals
        self._seen_with[number] = len(self._basis)
        return True
