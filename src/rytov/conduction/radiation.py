"""What each part gains by radiation, as a linear map of Theta (docs/theory.md, "Conduction").

Every term is a conductance times a difference of Theta. So equal temperatures give no flow, and
what one part loses to another, that one gains.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from rytov._typing import Array
from rytov.grid.cells import Cells
from rytov.model.planck import mode_energy

_RESOLVED = 1e-6  # of the largest variance, for a function to count where a flow is taken up


@dataclass(frozen=True, eq=False)
class Inner:
    """How a body's radiation depends on the profile of Theta in it, through a few functions."""

    functions: Array  # (parts, m), orthonormal under `laplacian`
    laplacian: Any  # sparse (parts, parts)
    own: Array  # (frequencies, m, m): the exchange among its own parts, as a quadratic form
    # By another body, (frequencies, 1 + m, 1 + its m): the sums of tau over both bodies' parts,
    # times one function of each. The first function is one.
    moments: Mapping[int, Array]

    @cached_property
    def local(self) -> Array:
        """Rougher profiles are taken to spread by diffusion, as the roughest functions do."""
        quotients = np.einsum("waa->wa", self.own)
        return quotients[:, quotients.shape[1] // 2 :].mean(axis=1)

    @cached_property
    def projection(self) -> Array:
        return self.laplacian @ self.functions

    def first(self, counts: Mapping[int, int], count: int) -> "Inner":
        """With `count` of its functions, and `counts` of those of the other bodies."""
        moments = {
            body: each[:, : 1 + count, : 1 + counts[body]] for body, each in self.moments.items()
        }
        return Inner(
            self.functions[:, :count], self.laplacian, self.own[:, :count, :count], moments
        )


@dataclass(frozen=True, eq=False)
class Distribution:
    """Where in a body each flow is taken up. By reciprocity it is sent from there too."""

    cells: Cells
    shares: Array  # (frequencies, partners, parts), each row summing to one
    pump: Array  # (parts,) likewise
    inner: Inner | None = None

    @classmethod
    def even(cls, cells: Cells, frequencies: int, partners: int) -> "Distribution":
        shares = cells.part_fill / cells.part_fill.sum()
        return cls(cells, np.broadcast_to(shares, (frequencies, partners, len(shares))), shares)


@dataclass(frozen=True, eq=False)
class Radiation:
    """Among the samples: each part of a body that has a distribution, and then each other body.

    A body's partners are all the bodies, and then the sinks of the background.
    """

    omega: Array
    weights: Array  # of the integral over omega / 2 pi
    transmission: Array  # (frequencies, bodies, partners), symmetric among the bodies
    sink_temperatures: Array
    pumped: Array  # (bodies,) in W
    distributions: Mapping[int, Distribution] = field(default_factory=dict)

    def distributed(self, distributions: Mapping[int, Distribution]) -> "Radiation":
        return replace(self, distributions=distributions)

    @cached_property
    def whole(self) -> Array:
        """The bodies that are one sample each."""
        return np.setdiff1d(np.arange(len(self.pumped)), list(self.distributions))

    @cached_property
    def _rows(self) -> dict[int, slice]:
        ends = np.cumsum([0, *(len(each.pump) for each in self.distributions.values())])
        return {body: slice(*ends[i : i + 2]) for i, body in enumerate(self.distributions)}

    @cached_property
    def _weighted(self) -> Array:
        return self.transmission * self.weights[:, None, None]

    @cached_property
    def losses(self) -> Array:
        """(frequencies, samples): the weighted transmission of each to all its partners."""
        own = [
            (self._weighted[:, body, None] @ each.shares)[:, 0]
            for body, each in self.distributions.items()
        ]
        return np.hstack([*own, self._weighted.sum(axis=2)[:, self.whole]])

    @cached_property
    def pump(self) -> Array:
        """(samples,) in W."""
        own = [self.pumped[body] * each.pump for body, each in self.distributions.items()]
        return np.concatenate([*own, self.pumped[self.whole]])

    def energies(self, kelvin: Array) -> tuple[Array, Array]:
        """Theta of the samples and of the sinks, less that of one sample."""
        omega = self.omega[:, None]
        theta = mode_energy(omega, kelvin)
        return theta - theta[:, :1], mode_energy(omega, self.sink_temperatures) - theta[:, :1]

    def _sent(self, theta: Array, sinks: Array) -> tuple[Array, dict[int, Array]]:
        """Theta (frequencies, partners): of whole bodies and sinks, and of the others to each."""
        plain = np.hstack([np.zeros(self.transmission.shape[:2]), sinks])
        plain[:, self.whole] = theta[:, theta.shape[1] - len(self.whole) :]
        return plain, {
            body: (each.shares @ theta[:, self._rows[body], None])[..., 0]
            for body, each in self.distributions.items()
        }

    def _arriving(self, body: int, plain: Array, sent: dict[int, Array]) -> Array:
        arriving = plain.copy()
        for other, theirs in sent.items():
            arriving[:, other] = theirs[:, body]
        return arriving

    def gain(self, theta: Array, sinks: Array) -> Array:
        """(samples,) in W, from Theta (frequencies, samples) and (frequencies, sinks)."""
        plain, sent = self._sent(theta, sinks)
        tau, count, gains = self._weighted, len(self.pumped), []
        of_bodies = (tau @ plain[:, :, None]).sum(axis=0)[:, 0]
        for body, each in self.distributions.items():
            of_bodies += (tau[:, body, :count] * sent[body][:, :count]).sum(axis=0)
            arriving = tau[:, body] * self._arriving(body, plain, sent)
            gains.append(np.einsum("ws,wsi->i", arriving, each.shares) + self._inner(body, theta))
        return np.concatenate([*gains, of_bodies[self.whole]]) - (self.losses * theta).sum(axis=0)

    def flows(self, theta: Array, sinks: Array) -> Array:
        """What each sample gains from each partner, but for the inner exchange."""
        plain, sent = self._sent(theta, sinks)
        tau, found = self._weighted, []
        for body, each in self.distributions.items():
            arriving, own = tau[:, body] * self._arriving(body, plain, sent), self._rows[body]
            lost = np.einsum("ws,wsi,wi->is", tau[:, body], each.shares, theta[:, own])
            found.append(np.einsum("ws,wsi->is", arriving, each.shares) - lost)
        count = len(self.pumped)
        of_bodies = np.einsum("wps,ws->ps", tau, plain)
        of_bodies -= np.einsum("wps,wp->ps", tau, plain[:, :count])
        for body, theirs in sent.items():
            of_bodies[:, body] += (tau[:, body, :count] * theirs[:, :count]).sum(axis=0)
        return np.vstack([*found, of_bodies[self.whole]])

    def conductances(self, capacities: Array) -> Array:
        """(bodies, partners) for each body's dTheta/dT (frequencies, bodies)."""
        return np.einsum("wps,wp->ps", self._weighted, capacities)

    def _inner(self, body: int, theta: Array) -> Array | float:
        """Among a body's own parts, and between its profile and those of other bodies."""
        if not (inner := self.distributions[body].inner):
            return 0.0
        own = theta[:, self._rows[body]]
        amounts = own @ inner.projection
        forms = (inner.own @ amounts[:, :, None])[..., 0] - inner.local[:, None] * amounts
        gain = -inner.projection @ (self.weights @ forms)
        gain -= inner.laplacian @ ((self.weights * inner.local) @ own)
        for other in inner.moments:
            theirs = self._regressions[other, body].amounts(theta[:, self._rows[other]])
            strengths = (self._correlations[body, other] @ theirs[:, :, None])[..., 0]
            gain += self._regressions[body, other].spread(strengths)
        return gain

    @cached_property
    def _regressions(self) -> dict[tuple[int, int], "_Regression"]:
        return {
            (body, other): _Regression(each.inner.functions, each.shares[:, other])
            for body, each in self.distributions.items()
            if each.inner
            for other in each.inner.moments
        }

    @cached_property
    def _correlations(self) -> dict[tuple[int, int], Array]:
        """The weighted transmission, times how the places that it joins are correlated."""
        found = {}
        for (body, other), own in self._regressions.items():
            inner = self.distributions[body].inner
            assert inner
            theirs, moments = self._regressions[other, body], inner.moments[other]
            shares = moments / np.maximum(moments[:, :1, :1], 1e-300)
            left, values, right = np.linalg.svd(own.whitening.mT @ shares @ theirs.whitening, False)
            # No correlation is over one, which sampling alone does not assure.
            bounded = left * np.minimum(values, 1)[:, None] @ right
            found[body, other] = self._weighted[:, body, other, None, None] * bounded
        return found


class _Regression:
    """Mixtures of functions with no mean and unit variance, under the shares of one flow."""

    def __init__(self, functions: Array, shares: Array) -> None:
        self._functions = np.column_stack([np.ones(len(functions)), functions])
        self._shares = np.maximum(shares, 0)
        self._shares /= self._shares.sum(axis=1, keepdims=True)
        means = self._shares @ functions
        centred = (functions - mean for mean in means)
        covariance = [
            (own * each.T) @ each for own, each in zip(self._shares, centred, strict=True)
        ]
        variances, vectors = np.linalg.eigh(np.array(covariance))
        is_resolved = variances > _RESOLVED * variances[:, -1:]
        vectors *= (is_resolved / np.sqrt(np.maximum(variances, 1e-300)))[:, None]
        self.whitening = np.concatenate([-means[:, None] @ vectors, vectors], axis=1)

    def amounts(self, theta: Array) -> Array:
        return (((self._shares * theta) @ self._functions)[:, None] @ self.whitening)[:, 0]

    def spread(self, amounts: Array) -> Array:
        """The transpose of `amounts`, summed over the frequencies."""
        mixtures = (self.whitening @ amounts[:, :, None])[..., 0]
        return (self._shares * (mixtures @ self._functions.T)).sum(axis=0)
