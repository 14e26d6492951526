"""The materials in a body's equation, as a few fixed real terms whose weights follow the frequency.

A body of one material has the single term 1 / chi. Layers have one for each material and each
interface, and a graded body as many as its profiles over the band span.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from rytov._typing import Array
from rytov.basis.flux.medium import FluxMedium
from rytov.linalg.sparse import real_product

LARGEST_CHI = 1e3  # beyond it, loops drown the charges in single precision
_LOOP_SHARE = 0.01  # of a residual
_MOST_TERMS = 16
_MISFIT = 0.3  # of the tolerance, in an impedance over its loss
_LEAST_LOSS = 0.01  # of an impedance, in judging its misfit
_SAMPLED = 200  # edges of a layer


class Material(NamedTuple):
    """At one frequency. The last two are powers over `loss`, for a field of unit size."""

    weights: Array  # of the terms
    loss: float  # -Im 1 / chi, or a typical value of it
    amplification: float  # of a field that is spread over all the body's modes
    of_loops: float  # of one that drives eddy currents


class Terms(Protocol):
    def __len__(self) -> int: ...

    def apply(self, fluxes: Array) -> list[Array]:
        """Each term, on complex columns of fluxes over the roots of their fills."""


class OneMaterial:
    def __len__(self) -> int:
        return 1

    def apply(self, fluxes: Array) -> list[Array]:
        return [fluxes]

    @staticmethod
    def material(chi: complex) -> Material:
        s = 1 / chi
        loss = max(abs(s.imag), 1e-9 * abs(s))
        spread = float(_mean_response(np.array(s.real - 1j * loss), np.array(1.0))) / loss
        return Material(np.array([s]), loss, spread + _LOOP_SHARE / abs(s) ** 2, abs(chi) ** 2)


class Profiles:
    """The terms of `media` that have one network. They span the edges, and then the inner ties."""

    def __init__(self, media: Sequence[FluxMedium], tolerance: float) -> None:
        network, self._misfit = media[0].network, _MISFIT * tolerance
        inner = np.flatnonzero(network.tie_layer)
        self._ties = network.through_ties[inner] * np.sqrt(network.fill)
        self._ties = (self._ties * np.sqrt(network.tie_length[inner, None])).tocsr()
        table = np.array(list(map(_impedances, media)))
        self._sizes = np.exp(np.log(np.abs(table)).mean(axis=0))
        table /= self._sizes
        table /= np.linalg.norm(_losses(table), axis=1, keepdims=True)
        rows = np.vstack([table.real, table.imag])
        squares, mixtures = np.linalg.eigh(rows @ rows.T)
        least = max((self._misfit / 10) ** 2, 1e-14 * squares[-1])
        kept = np.flatnonzero(squares > least)[-_MOST_TERMS:]
        self._profiles = np.linalg.qr(rows.T @ mixtures[:, kept]).Q * len(self._sizes) ** 0.5

    def __len__(self) -> int:
        return self._profiles.shape[1]

    def apply(self, fluxes: Array) -> list[Array]:
        charges, edges = real_product(self._ties, fluxes), len(fluxes)
        return [
            each[:edges] * fluxes + real_product(self._ties.T, each[edges:] * charges)
            for each in (self._profiles.T * self._sizes).astype(np.float32)[..., None]
        ]

    def material(self, medium: FluxMedium) -> Material | None:
        """None if the terms do not hold it."""
        impedances = _impedances(medium)
        scaled = impedances / self._sizes
        weights = scaled @ self._profiles / len(scaled)
        misfit = np.abs(scaled - self._profiles @ weights) / _losses(scaled)
        if not np.sqrt(np.mean(misfit**2)) <= self._misfit:
            return None
        network, responses, loops = medium.network, [], []
        hosts = np.ones(len(network.rows), complex)
        hosts[network.tie_layer] = 1 / _of_ties(medium)
        for rows, host in zip(network.rows, hosts, strict=True):
            own = impedances[rows][:: 1 + (rows.stop - rows.start) // _SAMPLED]
            responses.append(_mean_response(own, host).mean())
            loops.append(np.abs((1 / own).imag).mean())
        loss = max(float(np.abs(impedances.imag).mean()), 1e-300)
        amplification = (max(responses) + _LOOP_SHARE * sum(loops)) / loss
        return Material(weights, loss, amplification, sum(loops) / loss)


def suits_profiles(medium: FluxMedium) -> bool:
    """Whether it absorbs, and single precision can hold all its contrasts together."""
    impedances = _impedances(medium)
    is_mild = np.abs(np.log(np.abs(impedances))).max() < np.log(LARGEST_CHI)
    return bool(is_mild and impedances.imag.any())


def _of_ties(medium: FluxMedium) -> Array:
    return medium.tie_impedance / medium.network.tie_length


def _impedances(medium: FluxMedium) -> Array:
    network = medium.network
    inner = _of_ties(medium)[network.tie_layer > 0]
    return np.append(network.fill / medium.chi.scalar, inner)


def _losses(impedances: Array) -> Array:
    return np.maximum(np.abs(impedances.imag), _LEAST_LOSS * np.abs(impedances))


def _mean_response(s: Array, host: Array) -> Array:
    """|Im 1 / (s + L / host)|, or a little more, over depolarisation factors L from 0 to 1."""
    logarithm = np.log(1 + 1 / (s * host))
    return np.abs(host.real * logarithm.imag) + np.abs(host.imag * logarithm.real)
