"""The powers of a finished result with a lattice, at other temperatures."""

from functools import partial
from typing import Any

import numpy as np

from rytov._typing import Array
from rytov.errors import InputError
from rytov.model.planck import SPEED_OF_LIGHT, black_body_transmission
from rytov.observables import lattice, layers
from rytov.results.outputs import Outputs
from rytov.sources.fluctuating.reweighting import Reweighting
from rytov.sources.fluctuating.saved_band import SavedBand
from rytov.study.lattice.powers import Powers
from rytov.study.lattice.terms import THERMAL_WEIGHTS
from rytov.study.layers.heat import write
from rytov.study.layers.reweight import saved_spectrum

NEEDED = ("transmission_per_area", "transmission_per_area_error", "spectral_power_per_area")


def _integral(band: SavedBand, factor: Any, found: Array) -> Array:
    from xarray import DataArray

    arrays = (DataArray(each.reshape(len(each), -1), dims=["omega", "rest"]) for each in found)
    both = band.integrate(lambda omega: omega.copy(data=factor(omega.values)), *arrays)
    return np.reshape([each.values for each in both], (2, *found.shape[2:]))


def lattice_at_point(result: Reweighting, point: dict[Any, int]) -> Outputs:
    """Of one point of a sweep. The pattern in watts is left out."""
    old, out = result.old.isel(point), Outputs()
    if old.temperature.isnull().any() or lattice.LUMINESCENCE.spectrum.name in old:
        raise InputError(
            "result: has a lattice with a temperature profile or an emitter; run the scene again"
        )

    omega, kelvin = (
        old.omega.values,
        np.append(result.kelvin.isel(point), result.ambient.isel(point)),
    )
    terms = {kind: list(range(len(kelvin) - 1)) for kind in THERMAL_WEIGHTS}
    powers = Powers(
        omega, partial(_integral, SavedBand(old)) if result.band else None, kelvin, terms
    )
    write(out, powers.flow_variables(saved_spectrum(result, point, layers.TRANSMISSION)))
    if layers.HEMISPHERICAL.name in old:
        black = black_body_transmission(
            1, omega * old.attrs["ambient_epsilon"] ** 0.5 / SPEED_OF_LIGHT
        )
        emitted = saved_spectrum(result, point, layers.HEMISPHERICAL) * black[:, None, None]
        write(out, powers.total_emissivities(emitted, black))
    return out
