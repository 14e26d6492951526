"""The places where a built-in material is used. A few extreme ones stand for all the others."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rytov._typing import Array
from rytov.case.case import Case
from rytov.case.optics import Optics
from rytov.case.survey import Survey
from rytov.geometry import measures
from rytov.model.materials.builtin import builtins_in
from rytov.model.problem import Body


@dataclass(frozen=True, eq=False)
class Site:
    """One region, and what around it shapes its spectrum."""

    case: Survey
    optics: Optics
    radius: float
    temperatures: tuple[float, ...]  # its own and the scene's highest, rising and above 0 K
    neighbour: Optics | None
    gap: float  # to the neighbour; infinite with none
    probe: float  # to the nearest layer, or point at which the field is wanted; infinite with none


_MEASURES: tuple[Callable[[Site], float], ...] = (
    lambda site: -site.optics.hottest,
    lambda site: site.optics.hottest or np.inf,
    lambda site: -max(site.temperatures, default=0),
    lambda site: min(site.temperatures, default=np.inf),
    lambda site: site.radius,
    lambda site: -site.radius,
    lambda site: site.gap,
    lambda site: site.probe,
)


def extreme_sites(sites: Iterable[Site]) -> dict[str, list[Site]]:
    """For each built-in material: the hottest, coldest, smallest, largest and most closely seen."""
    found: dict[str, list[Site]] = {}
    for site in sites:
        for name in builtins_in(site.optics.region.material):
            found.setdefault(name, []).append(site)
    return {
        name: list(dict.fromkeys(min(own, key=measure) for measure in _MEASURES))
        for name, own in found.items()
    }


def body_sites(case: Case) -> Iterator[Site]:
    chosen = [each for each in case.optics if any(builtins_in(each.region.material))]
    if not chosen:
        return
    bodies, points = case.problem.bodies, case.field_points
    numbers = {body: number for number, body in enumerate(bodies)}
    outermost = {each.body: each for each in reversed(case.optics)}
    hottest = max(case.problem.ambient_temperature, *case.hottest)
    radii = {body: measures.thickness(body) / 2 for body in {each.body for each in chosen}}
    nearest, gaps = _nearest_boxes(bodies)
    for each in chosen:
        number = numbers[each.body]
        yield Site(
            case,
            each,
            radii[each.body],
            tuple(sorted({each.hottest, hottest} - {0.0})),
            outermost[bodies[nearest[number]]] if len(bodies) > 1 else None,
            gaps[number],
            min(case.clearances[number], points.clearance[:, number].min() if points else np.inf),
        )


def _nearest_boxes(bodies: Sequence[Body]) -> tuple[Array, Array]:
    """For each body, the one whose middle is nearest, and the gap between the boxes around them."""
    if len(bodies) == 1:
        return np.zeros(1, int), np.full(1, np.inf)
    from scipy.spatial import KDTree

    boxes = np.array([body.center + body.shape.bounds(body.rotation) for body in bodies])
    middles = boxes.mean(axis=1)
    first, second = KDTree(middles).query(middles, 2)[1].T
    # A shell and its core have the same middle, so a body need not come first.
    nearest = np.where(second == np.arange(len(bodies)), first, second)
    apart = np.maximum(boxes[:, 0] - boxes[nearest, 1], boxes[nearest, 0] - boxes[:, 1])
    return nearest, np.linalg.norm(np.maximum(apart, 0), axis=1)
