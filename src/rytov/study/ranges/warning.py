"""The warnings about a built-in material's range, with a material to take in its place."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rytov._typing import Array
from rytov.case.case import Case
from rytov.model.materials.builtin import BUILTIN, SOURCES
from rytov.model.materials.carriers import DopedSilicon
from rytov.model.materials.tabulated import TWO_PI_C, beyond, describe_wavelengths
from rytov.model.planck import planck_weight_outside
from rytov.model.problem import Problem, describe
from rytov.model.protocols import Material
from rytov.refinement.quadrature import FrequencyRule
from rytov.study.ranges.casimir import casimir_excess
from rytov.study.ranges.demands import Demand, fixed_demands, thermal_demands
from rytov.study.ranges.entries import covering_entry
from rytov.study.ranges.layers import layer_sites
from rytov.study.ranges.sites import Site, body_sites, extreme_sites

# The Im eps that is allowed for at waves shorter than any model of a substance holds for. It is a
# choice: an absorption of some tens per cm in the near infrared, as dopants and defects give.
_UNKNOWN_LOSS = 1e-3


class _Shortfall(NamedTuple):
    share: float  # of a result, that the material does not describe
    site: Site
    cause: str


def warn_of_ranges(cases: Sequence[Case], nodes: FrequencyRule) -> None:
    sites = [site for case in cases for site in body_sites(case)]
    for case in (each for each in cases if each.layers):
        assert case.layers
        sites += [
            replace(each, case=case) for each in layer_sites([case.layers], max(case.hottest))
        ]
    warn_of_sites(sites, nodes)


def warn_of_sites(sites: Iterable[Site], nodes: FrequencyRule) -> None:
    """At most one warning of each kind for each built-in material."""
    for name, own in extreme_sites(sites).items():
        # In doped silicon, what lies past the built-in range is all due to the carriers.
        undoped = [site for site in own if not _is_doped(site.optics.region.material)]
        _warn_of_wavelengths(name, undoped, nodes)
        _warn_of_temperatures(name, own)


def _is_doped(material: Material) -> bool:
    return isinstance(material, DopedSilicon) or any(map(_is_doped, getattr(material, "parts", ())))


def _warn_of_wavelengths(name: str, sites: list[Site], nodes: FrequencyRule) -> None:
    # They come in the order in which a user would ask about them.
    for share, site, cause in _shortfalls(name, sites, nodes):
        if share > site.case.problem.accuracy:
            site.case.warnings.append(
                f"{_subject(name, site)} holds only from {_span(name)}, but {cause}. The errors "
                f"do not include this; {_remedy(name, sites, nodes)}"
            )
            return


def _warn_of_temperatures(name: str, sites: list[Site]) -> None:
    low, high = SOURCES[name].temperature_range
    for site in sites:
        # 0 K is the default, and only says that a body does not glow.
        if (kelvin := site.optics.hottest) and not low <= kelvin <= high:
            site.case.warnings.append(
                f"{_subject(name, site)} is for room temperature, and at {kelvin:.4g} K the real "
                f"material has much {'more' if kelvin > high else 'less'} loss in the infrared. "
                "The errors do not include this; give data or a model for that temperature"
            )
            return


def _subject(name: str, site: Site) -> str:
    return f'the built-in "{name}" of {describe(site.optics.body, site.optics.region)}'


def _shortfalls(name: str, sites: list[Site], nodes: FrequencyRule) -> Iterator[_Shortfall]:
    span, own = SOURCES[name].omega_range, partial(_principal_values, name)
    # A model may have too little loss outside its range, so the widest one gets a say too.
    widest = partial(_with_unknown_loss, _same_substance(name)[0])
    for site in sites:
        problem = site.case.problem
        demands = [*fixed_demands(problem, nodes, bool(site.temperatures))]
        pairs = zip(*(thermal_demands(site, nodes, each) for each in (own, widest)), strict=True)
        demands += [max(pair, key=lambda demand: demand.share_outside(span)) for pair in pairs]
        for demand in demands:
            share = demand.share_outside(span)
            if share:
                yield _Shortfall(share, site, _cause(demand, share, span, problem.band is None))
        share = casimir_excess(site, own)
        cause = f"{_amount(share)} of the Casimir force is due to its lack of ultraviolet bands"
        yield _Shortfall(share, site, cause)


def _principal_values(name: str, omega: Array) -> Array:
    epsilon = BUILTIN[name].response(omega, np.zeros((len(omega), 3)), np.zeros(len(omega)))
    return epsilon[:, None] if epsilon.ndim == 1 else np.diagonal(epsilon, axis1=1, axis2=2)


def _with_unknown_loss(name: str, omega: Array) -> Array:
    epsilon = _principal_values(name, omega)
    least = _UNKNOWN_LOSS * (omega > SOURCES[name].omega_range[1])
    return epsilon.real + 1j * np.maximum(epsilon.imag, least[:, None])


def _same_substance(name: str) -> list[str]:
    """The built-in materials of that formula, the one with the widest range first."""
    same = [each for each, source in SOURCES.items() if source.formula == SOURCES[name].formula]
    return sorted(same, key=lambda each: np.divide(*SOURCES[each].wavelength_range))


def _span(name: str) -> str:
    return describe_wavelengths(SOURCES[name].wavelength_range)


def _amount(share: float) -> str:
    return "nearly all" if share > 0.95 else f"an estimated {float(f'{100 * share:.1g}'):g}%"


def _cause(demand: Demand, share: float, span: tuple[float, float], is_whole_band: bool) -> str:
    if demand.weights is None:
        outside = demand.omega[beyond(demand.omega, *span)]
        farthest = outside[np.maximum(outside / span[1], span[0] / outside).argmax()]
        verb = "is at" if len(demand.omega) == 1 else "reaches"
        return f"{demand.what} {verb} {1e6 * TWO_PI_C / farthest:.6g} um"
    if demand.temperature is None:
        return f"{_amount(share)} of {demand.what} lies outside that"
    text = (
        f"{_amount(share)} of {demand.what} at {demand.temperature:.4g} K comes from outside that"
    )
    planck = sum(planck_weight_outside(span, demand.temperature))
    if is_whole_band and 0.01 < planck < 0.995:
        text += f" ({100 * planck:.2g}% of the Planck weight)"
    return text


def _remedy(name: str, sites: list[Site], nodes: FrequencyRule) -> str:
    problem, formula = sites[0].case.problem, SOURCES[name].formula
    left = {
        each: max(shortfall.share for shortfall in _shortfalls(each, sites, nodes))
        for each in _same_substance(name)
    }
    best = min(left, key=left.__getitem__)
    advice = f'use material = "{best}", which holds from {_span(best)}'
    if left[best] <= problem.accuracy:
        return advice
    takes_tables = "casimir" not in problem.compute
    is_warm = any(site.temperatures for site in sites)
    if takes_tables and (entry := covering_entry(formula, _frequencies(problem, nodes), is_warm)):
        return (
            f"use material = {entry.material} from the optional database, if your sample is like "
            f"its own ({entry.sample}{'' if entry.has_loss else ', with no loss'})"
        )
    if left[best] < min(left[name], 0.5):
        return f"{advice} and leaves out {_amount(left[best])}"
    if not takes_tables:
        return "no built-in material reaches further, so give a model that does"
    return (
        f"no built-in material reaches further, so give data that do (see `rytov materials "
        f"{formula}`), or a [spectrum] within the range"
    )


def _frequencies(problem: Problem, nodes: FrequencyRule) -> Array:
    """Those that a table would have to span."""
    pump = [problem.pump.omega] if problem.pump and problem.pump.omega else []
    return np.concatenate([nodes.omega, pump, problem.band or ()])
