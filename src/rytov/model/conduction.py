"""What a user knows of a body whose temperature is solved for."""

from dataclasses import dataclass

import numpy as np

from rytov._typing import Array
from rytov.errors import InputError
from rytov.model.profiles.expressions import Sampler
from rytov.model.protocols import Field


@dataclass(frozen=True, eq=False)
class Conductivity:
    """In W/(m K): a field, or an expression that may also depend on T."""

    profile: Field | Sampler

    @property
    def constant(self) -> float | None:
        return None if isinstance(self.profile, Sampler) else self.profile.constant

    @property
    def depends_on_temperature(self) -> bool:
        return isinstance(self.profile, Sampler)

    def __call__(self, position: Array, temperature: Array) -> Array:
        if not isinstance(self.profile, Sampler):
            return self.profile(position)
        values = self.profile(position, T=temperature)
        if (bad := (values.real <= 0) | (values.imag != 0)).any():
            raise InputError(
                f"{self.profile.label}: must be real and positive, but is {values[bad][0]:.4g} at "
                f"T = {temperature[bad][0]:.4g} K, which the search for the steady state reached"
            )
        return np.real(values).astype(float)


@dataclass(frozen=True, eq=False)
class Heating:
    """A density in W/m^3, or a total in W that the regions which share it take by their volume."""

    density: Field | None = None
    total: float = 0.0


@dataclass(frozen=True)
class Contact:
    """The conductance to the layers that a body touches: in W/(m^2 K), or else in W/K."""

    conductance: float
    is_per_area: bool
