"""A finished result on its way to other uniform temperatures."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from rytov._typing import Array
from rytov.errors import InputError
from rytov.model.problem import AMBIENT
from rytov.results.declaration import Density, VariableSpec
from rytov.sources.fluctuating.saved_band import SavedBand

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

    Pair = tuple[DataArray, DataArray]  # values and their errors


def by_source(result: "Dataset", name: str) -> "DataArray":
    """A variable of the bodies, with that of any layers beside them."""
    import xarray

    parts = [result[name].rename(body="source")]
    if f"layer_{name}" in result:
        parts.append(result[f"layer_{name}"].rename(layer="source"))
    return xarray.concat(parts, "source")


class Reweighting:
    """
    Attributes:
        new: at first only what no temperature changes.
        kelvin: by source, NaN where a body has a profile.
        is_new: by source, whether its temperature changes.
        worst: the largest relative error of an integral that was computed anew.
    """

    def __init__(self, old: "Dataset", new: "Dataset", temperatures: Mapping[str, float]) -> None:
        self.old, self.new, self.worst = old, new, 0.0
        self.band = SavedBand(old) if "omega_position" in old.coords else None
        if not self.band and ("power" in old or "omega_weight" in old):
            raise InputError("result: has no omega_position; give a whole result")
        self.kelvin = before = by_source(old, "temperature")
        for name, value in temperatures.items():
            self.kelvin = self.kelvin.where(old.source != name, value)
        self.is_new = self.kelvin.notnull() & (self.kelvin != before)
        self.ambient = 0 * old.ambient_temperature + temperatures.get(
            AMBIENT, old.ambient_temperature
        )

    def forms(self, density: Density) -> tuple[VariableSpec, ...]:
        """Those that the result has."""
        return tuple(density) if self.band else (density.spectrum,)

    def had(self, quantity: VariableSpec) -> "Pair":
        return self.old[quantity.name], self.old[f"{quantity.name}_error"]

    def put(self, quantity: VariableSpec, *found: "DataArray") -> None:
        """The values, and any errors, with the dimensions and the unit that they had."""
        for name, values in zip((quantity.name, f"{quantity.name}_error"), found, strict=False):
            model = self.old[name]
            self.new[name] = model.copy(data=values.transpose(*model.dims).values)

    def weighted(
        self,
        form: VariableSpec,
        tau: "Pair",
        weight: Callable[[Array, Array], Array],
        *kelvin: "DataArray",
    ) -> "Pair":
        """`tau` / 2 pi times the `weight` at a temperature, less that at a second one.

        It is a spectrum or an integral, as `form` is.
        """
        import xarray

        def factor(omega: "DataArray") -> "DataArray":
            own, *less = (xarray.apply_ufunc(weight, omega, each) for each in kelvin)
            return (own - sum(less)) / (2 * np.pi)

        if "omega" in form.dims or not self.band:
            return tau[0] * factor(self.old.omega), tau[1] * abs(factor(self.old.omega))
        return self.band.integrate(factor, *tau)

    def judge(self, found: "Pair") -> None:
        """Counts the errors of the changed sources against the accuracy."""
        relative = found[1] / found[0].where(self.is_new & (found[0] > 0))
        self.worst = max(self.worst, float(relative.fillna(0).max()))
