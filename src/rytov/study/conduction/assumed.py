"""The temperatures at which the flows are found, as they follow the solved ones."""

from dataclasses import dataclass

import numpy as np

from rytov._typing import Array
from rytov.conduction.fields import Temperatures
from rytov.geometry.concentric import concentric
from rytov.grid.susceptibility import parts_by_region
from rytov.model.problem import Problem
from rytov.model.profiles.arrays import ConstantField
from rytov.study.conduction.conductors import Conductors
from rytov.study.conduction.flows import at_temperatures, sink_temperatures
from rytov.study.conduction.mixing import Mixer, Pass

_MARGIN = 1.2  # on a heated body's temperature, so that the band holds what it is solved to be
_BLIND_MARGIN = 2.0  # on its first guess, where a wide band costs little
_BAND = 0.3, 0.45, 1.03  # the coldest and the hottest that a band serves, over those it is for
_ROOM_TEMPERATURE = 300.0
_ITERATION_SHARE = 0.3  # of the accuracy


@dataclass(frozen=True, eq=False)
class _Unknown:
    """A profile that is still to be solved for."""

    value: float
    constant = None

    def __call__(self, position: Array) -> Array:
        return np.full(len(position), self.value)


class Assumed:
    """For one case.

    Attributes:
        guess: where the next search for the steady state starts.
        change: (bodies,) how far from self-consistent the last solution may be, in K.
    """

    def __init__(self, conductors: Conductors) -> None:
        self._conductors, case = conductors, conductors.case
        problem, omega = case.problem, case.a_frequency() * np.geomspace(0.1, 10, 9)
        omega = np.append(
            np.clip(omega, *case.omega_range), [problem.pump.omega or 0] if problem.pump else []
        )
        distinct = {each.likeness: each for each in case.optics}
        depends = {key: each.depends_on_temperature(omega) for key, each in distinct.items()}
        self._depends = np.array(
            [any(depends[o.likeness] for o in own) for own in case.body_optics]
        )
        self._is_heated = bool(problem.pump) or any(
            region.heating for body in problem.bodies for region in body.regions
        )
        self.guess = self._first_guess()
        self._materials, self._hottest = self.guess, np.array(case.hottest)[: len(problem.bodies)]
        self._hottest[conductors.solved] = [
            max(own[0].constant or 0, *(o.hottest for o in optics if not o.region.conductivity), 0)
            for own, optics, body in zip(self.guess, case.body_optics, problem.bodies, strict=True)
            if body.conducts
        ]
        self._predict()
        are_spheres = all(concentric(body) and not body.voxel for body in problem.bodies)
        is_cheap = are_spheres and problem.analytic and not conductors.profiled
        self._margin = _BLIND_MARGIN if is_cheap else _MARGIN
        self.change = np.zeros(len(problem.bodies))
        self._mixer, self._is_first = Mixer(), True

    def _first_guess(self) -> Temperatures:
        """Uniform, and with no heating within the temperatures that are given."""
        case = self._conductors.case
        given = [o.hottest for o in case.optics if not o.region.conductivity]
        given += sink_temperatures(case).tolist()
        high = np.inf if self._is_heated else max(given)
        found = []
        for body, optics in zip(case.problem.bodies, case.body_optics, strict=True):
            own = max((o.hottest for o in optics if o.region.conductivity), default=0)
            own = own or max(o.hottest for o in optics) or max(given) or _ROOM_TEMPERATURE
            field = ConstantField(np.clip(own, min(given), high))
            found.append([field if r.conductivity else r.temperature for r in body.regions])
        return found

    def _predict(self) -> None:
        """Conduction alone mostly tells how hot a body with a bath gets, which spares a pass."""
        conductors = self._conductors
        held = [body for body in conductors.profiled if conductors.solved[body]]
        heated = [b for b in held if any(each.heating for each in conductors.bodies[b].regions)]
        for body in heated:
            level = conductors.first_level([body])
            if kelvin := conductors.without_radiation(body, level, self.guess):
                self._hottest[body] = min(kelvin, 3 * self._hottest[body])

    def problem(self, original: Problem) -> Problem:
        """Only a material that depends on T needs a profile."""
        temperatures: Temperatures = [
            own if depends else [ConstantField(kelvin)] * len(own)
            for own, depends, kelvin in zip(self._materials, self._depends, self._band, strict=True)
        ]
        return at_temperatures(original, temperatures)

    def foreseen(self) -> Temperatures:
        """As hot as assumed, and not uniform where a body has a held region."""
        found, conductors = list(self.guess), self._conductors
        for body in np.flatnonzero(conductors.solved).tolist():
            kind = _Unknown if body in conductors.profiled else ConstantField
            field, regions = kind(self._hottest[body]), conductors.bodies[body].regions
            found[body] = [field if each.conductivity else each.temperature for each in regions]
        return found

    @property
    def _band(self) -> Array:
        has_margin = self._conductors.solved & ~self._depends & self._is_heated
        return self._hottest * np.where(has_margin, self._margin, 1)

    def extremes(self, hottest: Array) -> tuple[Array, Array]:
        """Of all that glows: as assumed, and with these as the bodies' highest temperatures.

        Where a material depends on T, the band follows along with it.
        """
        sinks = sink_temperatures(self._conductors.case)
        before, after = (
            np.append(own, sinks) for own in (np.where(self._depends, hottest, self._band), hottest)
        )
        return before[before > 0], after[after > 0]

    def follow_band(self, temperatures: Temperatures, hottest: Array) -> None:
        self.guess, self._hottest, self._margin = temperatures, hottest, _MARGIN
        self._materials = temperatures if self._is_first else self._materials

    def follow_materials(self, solved: Temperatures, rises: Array) -> bool:
        """Says whether they had the right temperatures."""
        conductors = self._conductors
        bodies = np.flatnonzero(self._depends & conductors.solved).tolist()
        if not bodies:
            return True
        found = [self._values(body, solved) for body in bodies]

        def changes(before: Temperatures) -> list[Array]:
            return [own - self._values(b, before) for b, own in zip(bodies, found, strict=True)]

        def largest(of_bodies: list[Array]) -> float:
            return float(np.max([np.abs(each).max() for each in of_bodies] / rises[bodies]))

        steps = changes(self._materials)
        residual = np.concatenate([each / np.sqrt(len(each)) for each in steps])
        better = self._mixer.next(Pass(self._materials, solved, residual))
        share = (
            2 * largest(changes(better)) + 0.3 * largest(steps) if better else 2 * largest(steps)
        )
        # What one body's material misses may reach all the others.
        self.change, self._is_first = share * np.where(conductors.solved, rises, 0), False
        if share <= _ITERATION_SHARE * conductors.case.problem.accuracy:
            return True
        self._materials, self.guess = better or solved, solved
        return False

    def _values(self, number: int, temperatures: Temperatures) -> Array:
        body = self._conductors.bodies[number]
        regions, positions = self._conductors.case.rough_parts(body)
        found = np.zeros(len(regions))
        for region, parts in parts_by_region(body, regions):
            found[parts] = temperatures[number][body.regions.index(region)](positions[parts])
        return found


def band_serves(assumed: Array, solved: Array) -> bool:
    """Each has the temperatures of all that glows, in all cases."""
    if not (len(solved) and len(assumed)):
        return not len(solved)
    ratio = solved.max() / assumed.max()
    return solved.min() >= _BAND[0] * assumed.min() and _BAND[1] <= ratio <= _BAND[2]
