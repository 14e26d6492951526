"""Which bodies are solved in closed form, and why the others need cells."""

from collections.abc import Sequence
from functools import cache
from itertools import compress

import numpy as np

from rytov._typing import Array
from rytov.background.choice import background_of
from rytov.case.case import Case
from rytov.case.optics import Optics
from rytov.case.spheres import Spheres
from rytov.geometry.concentric import HOLLOW, concentric
from rytov.model.materials.tensors import Bianisotropic, Constant
from rytov.model.planck import BOLTZMANN, HBAR
from rytov.model.problem import Body, PlaneWave, Problem
from rytov.model.profiles.arrays import ArrayMaterial
from rytov.model.profiles.expressions import POSITION, ExpressionMaterial
from rytov.model.protocols import Material
from rytov.model.shapes.solids import Placed
from rytov.planar.paths import faces_of
from rytov.response.multipoles.layered.scene import contact_rate

_MOST_NAMED = 5
_NARROWEST_GAP = 0.1  # of a radius, to a body on cells
_SLOWEST_CONTACT = 0.5  # a `contact_rate`, at which the default accuracy needs a degree near 300
_THERMAL_BAND, _LOOKS = (0.01, 15.0), 400  # hbar omega / kT, and frequencies
_SLOW_CONTACT = "it touches a layer, and its multipoles converge too slowly for these materials"
_NO_SPHERE = "it is no sphere of concentric layers"


def choose_methods(cases: Sequence[Case]) -> list[str]:
    """Gives each case its spheres, the same in all, and says which way the bodies went."""
    bodies = cases[0].problem.bodies
    of_bodies = [""] * len(bodies)
    for case in cases:
        of_bodies = [old or new for old, new in zip(of_bodies, _of_bodies(case), strict=True)]
    of_scene = _of_scene(cases[0].problem)
    reasons = [
        own or ("it has a voxel" if body.voxel else of_scene)
        for body, own in zip(bodies, of_bodies, strict=True)
    ]
    for case in cases if any(reasons) and not all(reasons) else ():
        _spread_to_neighbours(case, reasons)
    if cases[0].problem.pump and any(reasons):
        reasons = [each or "a pump shines on it and on bodies on cells" for each in reasons]
    for case in cases if cases[0].layers and not any(reasons) else ():
        for number in _slow_contacts(case):
            reasons[number] = _SLOW_CONTACT
    if cases[0].layers and any(reasons):
        reasons = [each or "it shares the layers with a body on cells" for each in reasons]
    if numbers := [number for number, reason in enumerate(reasons) if not reason]:
        for case in cases:
            case.use_closed_form(numbers)
    names: dict[str, list[str]] = {}
    for body, reason in zip(bodies, reasons, strict=True):
        names.setdefault(reason, []).append(repr(body.name))
    return [
        ", ".join(own[:_MOST_NAMED])
        + f" and {len(own) - _MOST_NAMED:,} more" * (len(own) > _MOST_NAMED)
        + (f": on cells, as {reason}" if reason else ": in closed form")
        for reason, own in names.items()
    ]


def _spread_to_neighbours(case: Case, reasons: list[str]) -> None:
    """So near a body on cells, a sphere's waves would cost more than cells of its own."""
    reach = _NARROWEST_GAP * (1 - 1e-6) * case.ladder.extents.max(axis=1) / 2
    first, second, width = case.neighbours.within(reach)
    spheres, others = np.append(first, second), np.append(second, first)
    is_near = np.tile(width, 2) < reach[spheres]
    while True:
        on_cells = np.array(list(map(bool, reasons)))
        if not len(moved := spheres[is_near & on_cells[others] & ~on_cells[spheres]]):
            return
        for number in moved:
            reasons[number] = "it is within a tenth of its radius of a body on cells"


def _slow_contacts(case: Case) -> list[int]:
    """The spheres that touch a layer, and would need too high a degree there."""
    problem, numbers = case.problem, np.flatnonzero(case.clearances == 0).tolist()
    if not (numbers and case.layers):
        return []
    warm = [each for each in (problem.ambient_temperature, *case.hottest) if each] or [300.0]
    band = problem.band or BOLTZMANN / HBAR * np.array([min(warm), max(warm)]) * _THERMAL_BAND
    omega = np.geomspace(band[0], band[1], _LOOKS) if problem.omega is None else problem.omega
    if problem.pump and problem.pump.omega:
        omega = np.append(omega, problem.pump.omega)
    stack = case.layers.stack(omega := np.clip(omega, *case.omega_range))
    spheres = Spheres(problem.bodies, numbers, case.background, case.neighbours)
    place = spheres.placement

    @cache
    def is_slow(kind: int, height: float) -> bool:
        layers, medium = (
            spheres.layers(spheres.examples[kind], omega),
            int(np.searchsorted(stack.heights, height)),
        )
        return any(
            contact_rate(layers, stack, medium, side).min() < _SLOWEST_CONTACT
            for side, face in faces_of(stack.heights, medium).items()
            if abs(face - height) < 1.001 * layers.radii[-1]
        )

    return list(compress(numbers, map(is_slow, place.kinds, place.centers[:, 2])))


def _of_scene(problem: Problem) -> str:
    if not problem.analytic:
        return "[grid] has analytic = false"
    if problem.basis or not problem.smoothing:
        return f"[grid] sets the {'basis' if problem.basis else 'smoothing'}"
    if problem.layers and (others := sorted(problem.compute - {"scattering"})):
        return f'"{others[0]}" beside layers is computed only on cells'
    if background_of(problem).reflects and not problem.layers:
        return "its surroundings reflect"
    if others := sorted(problem.compute - {"scattering", "pattern", "force"}):
        return f'"{others[0]}" is computed only on cells'
    if len(problem.bodies) > 1 and (others := sorted(problem.compute - {"scattering"})):
        return f'"{others[0]}" of several bodies is computed only on cells'
    if problem.pump and not isinstance(problem.pump.source, PlaneWave):
        return "a dipole is computed only on cells"
    if any(region.emitter or region.gain for body in problem.bodies for region in body.regions):
        return "emitters and gain are computed only on cells"
    return ""


def _of_bodies(case: Case) -> list[str]:
    bodies = case.problem.bodies
    touching = {*np.ravel(case.neighbours.within(0.0)[:2]).tolist()}
    omega = np.array([case.a_frequency()])
    is_isotropic = {
        each.likeness: not varies(each.region.material) and _is_isotropic(each, omega)
        for each in case.distinct_optics
    }

    @cache
    def boxes() -> Array:
        return np.array([Placed(b.shape, b.center, b.rotation).bounds(np.eye(3)) for b in bodies])

    def reason(number: int, body: Body) -> str:
        if (shape := concentric(body)) is None:
            return _NO_SPHERE
        if number in touching:
            return "it touches another body"
        if any(each.temperature.constant is None or varies(each.material) for each in body.regions):
            return "its temperature or material varies within a layer"
        if not all(is_isotropic[each.likeness] for each in case.body_optics[number]):
            return "its material is anisotropic or chiral"
        if HOLLOW in shape.regions and len(bodies) > 1:
            middle = body.center + body.rotation @ shape.middle
            reach = np.abs(boxes() - middle).max(axis=(1, 2))
            if np.delete(reach, number).min() < shape.radii[-1]:
                return "another body lies within it"
        return ""

    return [reason(*each) for each in enumerate(bodies)]


def varies(material: Material) -> bool:
    """From place to place, at one temperature."""
    if isinstance(material, ExpressionMaterial):
        return bool(POSITION & material.sampler.expression.variables)
    return isinstance(material, ArrayMaterial) or any(map(varies, getattr(material, "parts", ())))


def _is_isotropic(optics: Optics, omega: Array) -> bool:
    """At every frequency. A tensor that is not constant may be isotropic at some of them only."""

    def is_scalar(material: Material) -> bool:
        value = material.response(omega, np.zeros((1, 3)), np.array([optics.hottest]))[0]
        if not value.ndim:
            return True
        if isinstance(material, Bianisotropic):
            return material.chirality is None and all(map(is_scalar, material.parts))
        same = np.diag(np.repeat(value.diagonal()[::3], 3))
        return isinstance(material, Constant) and np.array_equal(value, same)

    return is_scalar(optics.region.material)
