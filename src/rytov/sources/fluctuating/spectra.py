"""From the refined readings of the source terms to what each body sends."""

from collections.abc import Callable
from dataclasses import dataclass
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

    def spectrum(self, reading: str, factors: Array) -> Array:
        """(2, frequencies, bodies, ...), for `factors` such as those of `weights`."""
        pairs = (factors, self.estimate.value), (np.abs(factors), self.estimate.error)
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
