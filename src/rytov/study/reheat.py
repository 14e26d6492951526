"""The powers of a finished result at other uniform temperatures."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from rytov._typing import Array
from rytov.errors import InputError
from rytov.model.planck import SPEED_OF_LIGHT, mode_energy, mode_heat_capacity
from rytov.study.case import Case
from rytov.study.optics import Optics
from rytov.study.outputs import Outputs
from rytov.study.quadrature import Nodes
from rytov.study.reheat_band import SavedBand, record_band
from rytov.study.report import AMBIENT

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

    _Pair = tuple[DataArray, DataArray]  # values and their errors

_Weight = Callable[[Array, Array], Array]  # of omega and the temperature

_TRIAL_TEMPERATURES = (3.0, 250.0, 400.0, 1000.0, 5000.0)
_NEEDED = ("transmission", "transmission_error", "spectral_power", "spectral_power_error")
_NEEDED_TOO = ("temperature", "ambient_temperature", "temperature_dependent", "area")
# What no temperature changes. All else is either computed anew or dropped.
_UNCHANGED = re.compile(
    r"(region_)?transmission(_error|_map_.*)?|emissivity(_error)?|area|omega_weight|cell_size"
    r"|convergence_.*|fill_.*|temperature_dependent|(spectral_)?luminescence(_error)?"
    r"|cross_section_.*|pump_.*|.*(purcell_factor|density_of_states)(_error)?"
)


def record(out: Outputs, case: Case, cases: Sequence[Case], nodes: Nodes) -> None:
    """Adds what `reheat` needs to know beside the spectra."""
    problem, omega = case.problem, nodes.omega[:: max(1, len(nodes.omega) // 8)]
    dependent = [
        any(_depends_on_temperature(each, omega) for each in case.optics if each.body is body)
        for body in problem.bodies
    ]
    out.add("ambient_temperature", "", "K", np.array(float(problem.ambient_temperature)))
    out.add("temperature_dependent", "body", "1", np.array(dependent, float))
    out.attrs["accuracy"] = problem.accuracy
    if nodes.is_band:
        record_band(out, cases, nodes)


def _depends_on_temperature(optics: Optics, omega: Array) -> bool:
    try:
        with np.errstate(all="ignore"):
            own = optics.response(omega)
            return any((optics.response(omega, each) != own).any() for each in _TRIAL_TEMPERATURES)
    except Exception:  # it served at its own temperature, and may be any function of the user's
        return True


def reheat(result: "Dataset", temperatures: Mapping[str, float]) -> tuple["Dataset", list[str]]:
    """The new result, and the warnings that it has gained. `temperatures` are in kelvin."""
    _check(result, temperatures)
    heated = _Heated(result, temperatures)
    heated.powers()
    heated.regions()
    if heated.band:
        heated.ratios()
    warnings = heated.band.verdict(temperatures) if heated.band else []
    new, accuracy = heated.new, result.attrs["accuracy"]
    if heated.worst > accuracy:
        new.attrs["converged"] = 0
        warnings.append(
            f"at the new temperatures the relative error of the powers is up to "
            f"{heated.worst:.2g}, over the accuracy of {accuracy:g}; run the scene at them"
        )
    new.attrs["warnings"] = "\n".join(filter(None, [result.attrs.get("warnings"), *warnings]))
    return new, warnings


def _check(result: "Dataset", temperatures: Mapping[str, float]) -> None:
    missing = [name for name in (*_NEEDED, *_NEEDED_TOO) if name not in result]
    missing += [name for name in ("accuracy", "ambient_epsilon") if name not in result.attrs]
    if missing:
        raise InputError(f"result: has no {missing[0]}; give a whole result of a thermal run")
    dims = ("source", "body", "sink", "omega")
    labels: list[list] = [result[dim].values.tolist() if dim in result.dims else [] for dim in dims]
    names, bodies, sinks, omega = labels
    if not omega or bodies != names or sinks != [*names, AMBIENT]:
        raise InputError("result: is a selection; set the temperatures first, and then select")
    for name, kelvin in temperatures.items():
        where = f"temperatures[{name!r}] = {kelvin:g} K"
        if name not in (*names, AMBIENT):
            raise InputError(f"{where}: must be one of {', '.join(map(repr, [*names, AMBIENT]))}")
        old = result.ambient_temperature if name == AMBIENT else result.temperature.sel(body=name)
        if "swept_temperature" in old.dims and len(np.unique(old)) > 1:
            raise InputError(f"{where}: the result is a sweep over it; select one point first")
        is_changed = name != AMBIENT and (old != kelvin).any()
        if is_changed and result.temperature_dependent.sel(body=name).any():
            raise InputError(
                f"{where}: its material depends on T, so its transmissions change too; run the "
                "scene again, or sweep the temperature"
            )


class _Heated:
    """
    Attributes:
        worst: the largest relative error of an integral that was computed anew.
    """

    def __init__(self, old: "Dataset", temperatures: Mapping[str, float]) -> None:
        self._old, self.worst = old, 0.0
        stale = [name for name in old.data_vars if not _UNCHANGED.fullmatch(str(name))]
        self.new = old.drop_vars(stale).copy()
        self.band = SavedBand(old) if "omega_position" in old.coords else None
        if not self.band and ("power" in old or "omega_weight" in old):
            raise InputError("result: has no omega_position; give a whole result")
        kelvin = old.temperature
        for name, value in temperatures.items():
            kelvin = kelvin.where(old.body != name, value)
        self._ambient = 0 * old.ambient_temperature + temperatures.get(
            AMBIENT, old.ambient_temperature
        )
        self._put("temperature", kelvin)
        self._put("ambient_temperature", self._ambient)
        self._kelvin = kelvin.rename(body="source")
        self._is_new = self._kelvin.notnull() & (kelvin != old.temperature).rename(body="source")
        self._tau = old.transmission, old.transmission_error

    def _put(self, name: str, *found: "DataArray") -> None:
        """With the dimensions and the unit that it had."""
        for key, values in zip((name, f"{name}_error"), found, strict=False):
            model = self._old[key]
            self.new[key] = model.copy(data=values.transpose(*model.dims).values)

    def _had(self, name: str) -> "_Pair":
        return self._old[name], self._old[f"{name}_error"]

    def _light(self, prefix: str) -> "_Pair":
        name = f"{prefix}luminescence"
        return self._had(name) if name in self._old else (0 * self._had(f"{prefix}power")[0],) * 2

    def _sent(self, prefix: str, tau: "_Pair", weight: _Weight, *kelvin: "DataArray") -> "_Pair":
        """The heat at a temperature, less that at a second one; spectral if `prefix` says so."""
        import xarray

        def factor(omega: "DataArray") -> "DataArray":
            own, *less = (xarray.apply_ufunc(weight, omega, each) for each in kelvin)
            return (own - sum(less)) / (2 * np.pi)

        if prefix or not self.band:
            return tau[0] * factor(self._old.omega), tau[1] * abs(factor(self._old.omega))
        return self.band.integrate(factor, *tau)

    def _judge(self, found: "_Pair") -> None:
        relative = found[1] / found[0].where(self._is_new & (found[0] > 0))
        self.worst = max(self.worst, float(relative.fillna(0).max()))

    def powers(self) -> None:
        tau, kelvin, ambient = self._tau, self._kelvin, self._ambient
        for prefix in ("spectral_", "") if self.band else ("spectral_",):
            had, light = self._had(f"{prefix}power"), self._light(prefix)
            sent = _sum(self._sent(prefix, tau, mode_energy, kelvin), light)
            self._put(f"{prefix}power", *_either(self._is_new, sent, had))
            if not prefix:
                self._judge(sent)

            # In equilibrium nothing is gained, so only each body's excess over the ambient counts.
            uniform = _sum(self._sent(prefix, tau, mode_energy, kelvin, ambient), light)
            back = self._sent(prefix, tau, mode_energy, ambient)
            value, error = _either(kelvin.notnull(), uniform, _sum(had, (-back[0], back[1])))
            net = _received(value) - _given(value), _received(error) + _given(error)
            self._put(f"{prefix}net_power", *net)

    def regions(self) -> None:
        old = self._old
        if "region_transmission" not in old or "spectral_luminescence" in old:
            return  # how an emitter's light divides among the regions is not on record
        owners = np.cumsum(np.isin(old.region, old.body)) - 1  # a body's own region comes first
        pick = {"source": old.region.copy(data=owners)}
        kelvin, is_new = (x.isel(pick).drop_vars("source") for x in (self._kelvin, self._is_new))
        for prefix in ("spectral_", "") if self.band else ("spectral_",):
            name = f"{prefix}region_power"
            sent = self._sent(prefix, self._had("region_transmission"), mode_energy, kelvin)
            if name in old:
                self._put(name, *_either(is_new, sent, self._had(name)))

    def ratios(self) -> None:
        old, kelvin = self._old, self._kelvin
        slope = self._sent("", self._tau, mode_heat_capacity, kelvin)
        self._put("conductance", *_either(self._is_new, slope, self._had("conductance")))
        wavenumber = old.omega * old.attrs["ambient_epsilon"] ** 0.5 / SPEED_OF_LIGHT
        black = old.area.rename(body="source") * wavenumber**2 / (2 * np.pi)
        limit = self._sent("", (black, black), mode_energy, kelvin)[0]
        value, error = (
            each.sel(sink=AMBIENT, drop=True) / limit.where(limit > 0)
            for each in self._sent("", self._tau, mode_energy, kelvin)
        )
        had = self._had("total_emissivity")
        self._put("total_emissivity", *_either(self._is_new, (value, error), had))


def _sum(first: "_Pair", second: "_Pair") -> "_Pair":
    return first[0] + second[0], first[1] + second[1]


def _either(condition: "DataArray", first: "_Pair", second: "_Pair") -> "_Pair":
    return first[0].where(condition, second[0]), first[1].where(condition, second[1])


def _given(flows: "DataArray") -> "DataArray":
    return flows.sum("sink", skipna=False).rename(source="body")


def _received(flows: "DataArray") -> "DataArray":
    return flows.sum("source", skipna=False).isel(sink=slice(-1)).rename(sink="body")
