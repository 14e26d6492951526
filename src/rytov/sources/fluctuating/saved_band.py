"""Integrals over the band of a finished result, under a Planck weight that it was not made for."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from rytov.case.survey import Survey
from rytov.errors import InputError
from rytov.model.planck import planck_weight_outside
from rytov.refinement.quadrature import FrequencyRule, Segment, Stretch
from rytov.results.outputs import Outputs
from rytov.results.report import Variable

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

_MOST_OUTSIDE = 0.1  # of a black body's power, past which the band is no guide to the total
_SAFE_WARMING = 1.1  # past this, a resonance above the band may start to count
_TAIL_GROWTH = 4  # above the band, transmission is taken to rise as omega to this power
_TAIL_POINTS = 200


def record_band(out: Outputs, cases: Sequence[Survey], nodes: FrequencyRule) -> None:
    """`omega_position` starts from zero in each unbroken band, and is NaN at a sharp line."""
    position = np.full(len(nodes.omega), np.nan)
    for segment in nodes.segments:
        position[np.searchsorted(nodes.omega, segment.omega)] = segment.s
    attrs: dict[str, float] = {"count": len(position)}
    if nodes.missed:
        attrs["missed"] = nodes.missed
    if cases[0].problem.band is None:
        hottest = [each for case in cases for each in case.hottest]
        attrs["chosen_for"] = max(*hottest, *(case.problem.ambient_temperature for case in cases))
    out.coords["omega_position"] = Variable(("omega",), position, "1", attrs)


class SavedBand:
    """A band that the user gave defines the power. One that was chosen stands for all omega."""

    def __init__(self, result: "Dataset") -> None:
        omega, position = result.omega.values, result.omega_position
        is_whole = len(omega) == position.attrs.get("count") and (np.diff(omega) >= 0).all()
        if not is_whole or "omega_weight" not in result:
            raise InputError("result: is a selection; set the temperatures first, and then select")
        self._omega, self._weights = result.omega, result.omega_weight
        self._chosen_for = position.attrs.get("chosen_for")
        sampled = np.flatnonzero(position.notnull())
        spans = np.split(sampled, np.flatnonzero(position.values[sampled] == 0))[1:]
        self._bands = [(omega[span[0]], omega[span[-1]]) for span in spans]

        self._defects = []  # for each unbroken band: its nodes, and a matrix free of the stretch
        for span in spans:
            s = position.values[span]
            segment = Segment(Stretch(omega[span], s, np.inf), s)
            self._defects.append((span, (segment.defects * (1 / segment.weights)).tocsr()))
        self._missed = position.attrs.get("missed", 0.0)

        # For each stretch that was left out: its nearest node, its frequencies and their weights.
        self._tails = []
        if spans and self._chosen_for is not None:
            low = self._bands[0][0]
            below = np.geomspace(1e-4 * low, low, _TAIL_POINTS)
            self._tails.append((spans[0][0], below, np.gradient(below)))
            ends = [*(band[0] for band in self._bands[1:]), 100 * omega[-1]]
            for span, end in zip(spans, ends, strict=True):
                above = np.geomspace(omega[span[-1]], end, _TAIL_POINTS)
                growth = (above / above[0]) ** _TAIL_GROWTH
                self._tails.append((span[-1], above, np.gradient(above) * growth))

    def integrate(
        self, factor: Callable[["DataArray"], "DataArray"], value: "DataArray", error: "DataArray"
    ) -> tuple["DataArray", "DataArray"]:
        """Of `factor(omega)` times a spectrum, with the errors of the spectrum and the sampling."""
        from xarray import DataArray, apply_ufunc, dot

        weights = self._weights * factor(self._omega)
        total_error = dot(abs(weights), error, dim="omega")
        sampling = apply_ufunc(self._sampling_error, weights * value, input_core_dims=[["omega"]])
        total_error = total_error + sampling
        for node, omega, widths in self._tails:
            missed = abs(factor(DataArray(omega, dims="tail"))) * DataArray(widths, dims="tail")
            total_error = total_error + missed.sum("tail") * abs(value.isel(omega=node, drop=True))
        return dot(weights, value, dim="omega"), total_error

    def _sampling_error(self, terms: np.ndarray) -> np.ndarray:
        """Of a sum of `terms` (..., frequencies)."""
        defects = self.defects(np.moveaxis(terms, -1, 0))
        return self._missed * np.abs(terms).sum(axis=-1) + np.abs(defects).sum(axis=0)

    def defects(self, terms: np.ndarray) -> np.ndarray:
        """The error (intervals, ...) of each interval in a sum of `terms` (frequencies, ...)."""
        flat = terms.reshape(len(terms), -1)
        found = np.vstack([flat[:0], *(defects @ flat[span] for span, defects in self._defects)])
        return found.reshape(len(found), *terms.shape[1:])

    def check(self, temperatures: Mapping[str, float]) -> list[str]:
        """Refuses temperatures that the band misses, and warns of those that it may."""
        warnings = []
        for name, kelvin in temperatures.items():
            if self._chosen_for is None or kelvin == 0:
                continue
            where = f"temperatures[{name!r}] = {kelvin:g} K"
            remedy = "run the scene at that temperature, or with a [spectrum] band that covers it"
            outside = 1 - sum(1 - sum(planck_weight_outside(each, kelvin)) for each in self._bands)
            if outside > _MOST_OUTSIDE:
                raise InputError(
                    f"{where}: {100 * outside:.3g}% of its Planck weight lies outside the band of "
                    f"the result; {remedy}"
                )
            if kelvin > _SAFE_WARMING * self._chosen_for:
                warnings.append(
                    f"{where}: the band was chosen for {self._chosen_for:g} K, and "
                    f"{100 * outside:.2g}% of the new Planck weight lies outside it. The errors "
                    f"count a smooth spectrum there, but no resonance; {remedy}"
                )
        return warnings
