"""The factor F of one sink's share of Im G (docs/theory.md, "Bodies with layers")."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from rytov._typing import Array
from rytov.background.layered.absorption import absorption_density
from rytov.background.layered.patterns import harmonic_patterns
from rytov.background.layered.sinks import Elements, Modes, Outlet, overlap
from rytov.basis.interface import Basis

_LEFT_OUT = 1e-3  # of the tolerance, for each mode: a resonance may lift it by far
_DISTINCT = 1e-9


class SinkChannels:
    """`NearChannels`; for the ambient and for a clear half-space, `FarChannels`.

    Attributes:
        modes: each body's own.
        coefficients: (modes of all bodies, channels), each channel's expansion in them.
    """

    def __init__(
        self,
        basis: Basis,
        outlets: Sequence[Outlet],
        elements: Elements,
        magnetic_weights: Sequence[float],
        tolerance: float,
    ) -> None:
        self._basis, self.outlets, self.elements = basis, outlets, elements
        self.modes = [
            outlet.modes(elements, weight, _LEFT_OUT * tolerance)
            for outlet, weight in zip(outlets, magnetic_weights, strict=True)
        ]
        ends = np.cumsum([len(each.strength) for each in self.modes])
        self.spans = list(map(slice, [0, *ends], ends))
        strength = np.concatenate([each.strength for each in self.modes])
        self._seen: Array  # each channel's projection on the modes
        if not len(strength):  # nothing reaches the sink
            self.strength, self._seen = np.ones(1), np.zeros((0, 1))
            self.coefficients = self._seen
        elif len(outlets) == 1:
            order = np.argsort(-strength, kind="stable")
            self.strength = strength[order]
            self._seen = self.coefficients = np.eye(len(order), dtype=np.int8)[:, order]
        else:
            norms, vectors = np.linalg.eigh(self._overlap(ends[-1]))
            vectors, norms = vectors[:, norms > _DISTINCT], np.sqrt(norms[norms > _DISTINCT])
            seen = vectors * norms
            strength, mixing = np.linalg.eigh((seen.conj().T * strength) @ seen)
            self.strength = np.maximum(strength[::-1], 1e-20) / strength.sum()
            self._seen, self.coefficients = (
                each @ mixing[:, ::-1] for each in (seen, vectors / norms)
            )

    def __len__(self) -> int:
        return len(self.strength)

    def _overlap(self, count: int) -> Array:
        found = np.eye(count, dtype=complex)
        ends = [
            (outlet, modes.harmonics)
            for outlet, modes in zip(self.outlets, self.modes, strict=True)
        ]
        for a, b in combinations(range(len(ends)), 2):
            block = overlap(self.elements, *ends[a], *ends[b])
            found[self.spans[a], self.spans[b]] = block
            found[self.spans[b], self.spans[a]] = block.conj().T
        return found

    def _potentials(self, body: int, mixtures: Array, gradient: int | None = None) -> Array:
        weights = (self._seen[self.spans[body]] @ mixtures).conj()
        orders, amplitudes = _amplitudes(self.modes[body], weights)
        return self.outlets[body].rings.synthesize(amplitudes, orders, gradient)

    def fields(self, mixtures: Array, dtype: type = complex) -> Array:
        bodies = range(len(self.outlets))
        found = [
            self._basis.from_potentials(each, self._potentials(each, mixtures)) for each in bodies
        ]
        return np.concatenate(found, dtype=dtype)

    def force_torque(self, mixtures: Array, polarization: Array) -> Array:
        found = []
        for body, outlet in enumerate(self.outlets):
            potentials = np.array(
                [self._potentials(body, mixtures, axis) for axis in (None, 0, 1, 2)]
            )
            own = polarization[self._basis.rows(outlet.rings.fields)[body]]
            found.append(self._basis.force_torque(body, own, potentials))
        return np.array(found)

    def absorption(self, mixtures: Array, x: Array, y: Array) -> Array:
        own = [self.coefficients[span, : len(mixtures)] @ mixtures for span in self.spans]
        harmonics = [each.harmonics for each in self.modes]
        return absorption_density(self.elements[0], self.outlets, harmonics, own, x, y)

    def patterns(self, directions: Array, channels: int) -> Array:
        return np.sum(
            [
                harmonic_patterns(
                    self.elements,
                    outlet,
                    modes.harmonics,
                    self.coefficients[span, :channels],
                    directions,
                )
                for outlet, modes, span in zip(self.outlets, self.modes, self.spans, strict=True)
            ],
            axis=0,
        )


def _amplitudes(modes: Modes, weights: Array) -> tuple[Array, Array]:
    """The orders, and (2, rings, orders, R) for the `weights` (modes, R)."""
    used = weights.any(axis=1)
    orders = np.union1d(modes.harmonics.orders[used], [0])
    found = np.zeros((modes.projection.shape[1], len(orders), weights.shape[1]), complex)
    for number, order in enumerate(orders):
        rows = used & (modes.harmonics.orders == order)
        found[:, number] = modes.projection[rows].T @ weights[rows]
    return orders, found.reshape(2, -1, *found.shape[1:])
