"""From the refined readings of the source terms to what each body sends."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.case.case import Case
from rytov.refinement import joint
from rytov.refinement.extrapolate import Estimate
from rytov.refinement.history import History
from rytov.refinement.quadrature import FrequencyRule
from rytov.results.declaration import Density
from rytov.results.outputs import Outputs
from rytov.sources.fluctuating.terms import SourceWeights

_SHIFTS = 3.0  # how far a line may have yet to go, over its step with the last grid


class SpectralValues(NamedTuple):
    """Values and errors, as the first axis, per rad/s and over the band."""

    spectrum: Array  # (2, frequencies, bodies, ...)
    total: Array  # (2, bodies, ...)

    def map(self, function: Callable[..., Array], *others: "SpectralValues") -> "SpectralValues":
        return SpectralValues(*map(function, self, *others))

    def at(self, *index: Any) -> "SpectralValues":
        """Indexed along the last axes."""
        return self.map(lambda found: found[..., *index])


@dataclass(frozen=True, eq=False)
class ThermalSpectra:
    """Of one case."""

    history: History
    nodes: FrequencyRule
    estimate: Estimate
    weights: SourceWeights

    @property
    def case(self) -> Case:
        return self.history.case

    @cached_property
    def _errors(self) -> Array:
        """At single frequencies. Over a band, the shift of a sharp line does not count."""
        error, value, omega = self.estimate.error, self.estimate.value, self.nodes.omega
        if reach := _SHIFTS * self.history.line_shift:
            ends = np.outer(omega, [1 - reach, 1 + reach])
            for node, place in enumerate(np.interp(ends, omega, np.arange(len(omega)))):
                # The spectrum within that reach, with its ends interpolated.
                low, high = int(place[0]), int(np.ceil(place[1]))
                changes = np.abs(value[low : high + 1] - value[node])
                changes[0] *= (node - place[0]) / max(node - low, 1)
                changes[-1] *= (place[1] - node) / max(high - node, 1)
                error[node] += changes.max(axis=0)
        return error

    def spectrum(self, reading: str, factors: Array) -> Array:
        """(2, frequencies, bodies, ...), for `factors` such as those of `weights`."""
        pairs = (factors, self.estimate.value), (np.abs(factors), self._errors)
        found = []
        for own, packed in pairs:
            values = self.history.pick(reading, packed)
            mixed = own.swapaxes(0, 1) @ values.reshape(*values.shape[:2], -1)
            found.append(mixed.reshape(*mixed.shape[:2], *values.shape[2:]))
        return np.array(found)

    def density(
        self, reading: str, heat: Array, with_emitters: bool = True, factor: Array | float = 1.0
    ) -> SpectralValues:
        """`factor` / 2 pi times the reading, for the `heat` of `weights` and for the emitters."""
        factor = np.reshape(factor, (-1, 1)) / (2 * np.pi)
        spectrum = self.spectrum(reading, factor * (heat + with_emitters * self.weights.luminous))
        factors = factor * heat, factor * with_emitters * self.weights.luminous_in_band
        columns = self.history.columns(reading)
        total = joint.integrate(self.history, self.nodes, factors, self.estimate, columns)
        shape = (2, len(heat), *spectrum.shape[3:])
        return SpectralValues(spectrum, np.reshape([total.value, total.error], shape))

    def write(self, out: Outputs, density: Density, found: SpectralValues) -> None:
        out.add_spectrum(density.spectrum, *found.spectrum)
        if self.nodes.is_band:
            out.add(density.total, *found.total)
