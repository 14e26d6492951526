"""The keys of conduction, in a body and its regions (docs/conduction.md)."""

import math
from dataclasses import replace

import numpy as np

from rytov.model import units
from rytov.model.conduction import Conductivity, Contact, Heating
from rytov.model.problem import Region
from rytov.model.profiles.expressions import POSITION, Interval
from rytov.scene.context import Context
from rytov.scene.profiles import Site, is_expression, read_profile, read_sampler

_CONDUCTIVITY = Interval(0, math.inf, "a thermal conductivity must be positive", zero=False)
_ANY = Interval(-math.inf, math.inf, "")
_FAINTEST_DENSITY = 1e3  # W/m^3; a bare number below this is more likely meant in watts


def _read_conductivity(key: Context, site: Site) -> Conductivity:
    if is_expression(key):
        sampler = read_sampler(key, key.value)
        if others := sorted(sampler.expression.variables - POSITION - {"T"}):
            raise key.error(f"may depend on x, y, z, r and T, but not on {others[0]}")
        if "T" in sampler.expression.variables:
            return Conductivity(sampler)
    return Conductivity(read_profile(key, site, _CONDUCTIVITY, "thermal conductivity"))


def _unit(key: Context) -> str | None:
    """Of a quantity, and empty for a bare number. Any other value has none."""
    if isinstance(key.value, str):
        parts = units.split_quantity(key.value)
        return parts[1] if parts else None
    return "" if np.isscalar(key.value) else None


def _read_heating(key: Context, site: Site) -> Heating:
    unit = _unit(key)
    if unit and units.unit_kind(unit) == "power":
        return Heating(total=key.quantity("power"))
    density = read_profile(key, site, _ANY, "heating")
    if unit == "" and 0 < abs(density.constant or 0) < _FAINTEST_DENSITY:
        key.warn('is read in W/m^3, and is next to nothing; a total needs its unit, as in "1 nW"')
    return Heating(density)


def read_contact(body: Context) -> Contact | None:
    key = body["contact_conductance"]
    if not key.given:
        return None
    if not (unit := _unit(key)):
        raise key.error('needs its unit, as in "1e7 W/(m^2 K)" or, for the whole, "1 nW/K"')
    if units.unit_kind(unit) == "thermal conductance":
        return Contact(key.quantity("thermal conductance"), is_per_area=False)
    return Contact(key.quantity("conductance per area"), is_per_area=True)


def with_conduction(
    regions: list[Region], tables: list[Context], sites: list[Site]
) -> list[Region]:
    """The body comes first in each list. A region takes from it what it does not set."""
    body, found = tables[0], list[Region]()
    if not body["thermal_conductivity"].given:
        for table in tables:
            for name in ("thermal_conductivity", "heating", "held", "contact_conductance"):
                if getattr(table.value, name, None) is not None:
                    raise table[name].error(
                        "needs a thermal_conductivity of the body, with which its temperature is "
                        "solved for"
                    )
        return regions
    for region, table, site in zip(regions, tables, sites, strict=True):
        conductivity, heating = (found[0].conductivity, found[0].heating) if found else (None, None)
        if (key := table["thermal_conductivity"]).given:
            conductivity = _read_conductivity(key, site)
        if table["heating"].given:
            heating = _read_heating(table["heating"], site)
        if table is not body and table.value.held:
            if key.given:
                raise key.error("has no effect in a region that is held; remove one of the two")
            conductivity = None
        found.append(replace(region, conductivity=conductivity, heating=heating))
    return found
