"""A stack of flat media and sheets, at some frequencies."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from rytov._typing import Array

Polarization = Literal["s", "p"]
POLARIZATIONS: tuple[Polarization, ...] = ("s", "p")
# A mode with no loss is a delta function. It is given this loss tangent, which double precision
# resolves and which leaves its share of the states as it is.
LEAST_LOSS = 1e-9


@dataclass(frozen=True, eq=False)
class Stack:
    """Its elements are numbered from below: medium m is 2 m, and the sheet on top of it 2 m + 1.

    The first and the last medium are half-spaces. A gap is a medium like any other.
    """

    heights: Array  # (n,) of the interfaces, ascending
    wavenumber: Array  # (frequencies,) omega / c, real or in the upper half-plane
    epsilon: Array  # (frequencies, n + 1, 2): along the layers, and along z
    mu: Array  # likewise
    sheets: Array  # (frequencies, n): Z0 times the conductivity at each interface
    ambient: float  # the permittivity whose light line parts propagating and evanescent waves

    def __len__(self) -> int:
        return len(self.wavenumber)

    def __getitem__(self, rows: Array | slice) -> "Stack":
        """At some of its frequencies."""
        return replace(
            self,
            wavenumber=self.wavenumber[rows],
            epsilon=self.epsilon[rows],
            mu=self.mu[rows],
            sheets=self.sheets[rows],
        )

    @staticmethod
    def joined(first: "Stack", second: "Stack") -> "Stack":
        """At the frequencies of both."""
        names = "wavenumber", "epsilon", "mu", "sheets"
        both = {
            name: np.concatenate([getattr(first, name), getattr(second, name)]) for name in names
        }
        return replace(first, **both)  # type: ignore[arg-type]

    @property
    def top(self) -> int:
        """The last element."""
        return 2 * len(self.heights)

    @cached_property
    def thicknesses(self) -> Array:
        """Of the media."""
        return np.diff(self.heights, prepend=-np.inf, append=np.inf)

    @property
    def lossy(self) -> Array:
        """Whether each element (frequencies, elements) takes up ever shorter waves."""
        is_hyperbolic = (self.epsilon[..., 0] / self.epsilon[..., 1]).real < 0
        lossy = np.zeros((len(self), self.top + 1), bool)
        lossy[:, ::2] = ((self.epsilon.imag > 0) | (self.mu.imag > 0)).any(axis=2)
        lossy[:, ::2] |= is_hyperbolic & np.isinf(self.thicknesses)
        lossy[:, 1::2] = self.sheets.real > 0
        return lossy

    def parameters(self, polarization: Polarization) -> tuple[Array, Array, Array]:
        """The three that a polarisation feels, each (frequencies, media).

        For p these are epsilon along the layers, epsilon along z, and mu along the layers. For s,
        epsilon and mu change places.
        """
        own, dual = (self.epsilon, self.mu) if polarization == "p" else (self.mu, self.epsilon)
        return own[..., 0], own[..., 1], dual[..., 0]

    def light_lines(self, polarization: Polarization) -> Array:
        """(frequencies, media): the squared decay in the ambient at which k_z is zero in each."""
        _, normal, dual = self.parameters(polarization)
        return (dual * normal - self.ambient) * self.wavenumber[:, None] ** 2


def damped(stack: Stack) -> Stack:
    """With some loss in all that can guide a wave: films, sheets and metallic half-spaces."""
    is_ambient = ((stack.epsilon == stack.ambient) & (stack.mu == 1)).all(axis=2, keepdims=True)
    is_metal = ((stack.epsilon.real < 0) | (stack.mu.real < 0)).any(axis=2, keepdims=True)
    guides = ~is_ambient & (np.isfinite(stack.thicknesses)[:, None] | is_metal)
    loss = np.maximum(stack.epsilon.imag, LEAST_LOSS * guides * np.abs(stack.epsilon))
    resistive = np.maximum(stack.sheets.real, LEAST_LOSS * np.abs(stack.sheets))
    epsilon, sheets = stack.epsilon.real + 1j * loss, resistive + 1j * stack.sheets.imag
    return replace(stack, epsilon=epsilon, sheets=sheets)
