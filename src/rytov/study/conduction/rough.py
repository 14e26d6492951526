"""A first steady state, which says what bodies need cells and what errors are judged against."""

from functools import cached_property

import numpy as np

from rytov._typing import Array
from rytov.conduction.fields import Temperatures
from rytov.conduction.network import NO_BATH
from rytov.conduction.steady import ROUNDING, SteadyState
from rytov.model.planck import mode_heat_capacity
from rytov.study.conduction.conductors import Conductors
from rytov.study.conduction.flows import Flows
from rytov.study.conduction.lumps import lump, nearest_matter, resistance

_ISOTHERMAL_SHARE = 0.25  # of the accuracy
_SMALLEST_RISE = 1e-3  # of a temperature, for an error to be judged against
_DRAWS = 16


class Sensitivity:
    """What drives each body in a steady state, and so what the errors of the flows do to it."""

    def __init__(self, conductors: Conductors, flows: Flows, state: SteadyState) -> None:
        self._conductors, self._flows, self._state = conductors, flows, state
        balance, count = state.balance, len(conductors.bodies)
        radiation, samples = balance.radiation, balance.samples
        self.mean, self.highest, self.lowest = state.results[: 3 * count].reshape(3, count)
        self._given = state.results[3 * count :]
        kelvin = np.maximum(samples.temperature(state.nodes), 0)
        self._gains = radiation.flows(*radiation.energies(kelvin))
        capacities = mode_heat_capacity(radiation.omega[:, None], self.mean)
        self._conductances = radiation.conductances(capacities).sum(axis=1)
        self._conductances += [sum(each.conductance for each in own) for own in conductors.supports]
        # Half of all that enters or leaves a body passes through it.
        gross = np.bincount(samples.body, np.abs(self._gains).sum(axis=1), count) + radiation.pumped
        gross += np.bincount(conductors.region_bodies, np.abs(self._given))
        parts = balance.network.parts
        heating = np.bincount(parts.body, np.abs(balance.network.heating), count)
        self._lumps = [body for body in radiation.whole.tolist() if conductors.solved[body]]
        for body in self._lumps:
            heating[body] = lump(conductors.case, conductors.bodies[body]).gross_heating
        self._through = (gross + heating) / 2

    def _rises(self, given: Array) -> Array:
        """The spread in each body; with no held region, also its step from what is `given`."""
        step = np.abs(self.mean[:, None] - given).min(axis=1)
        step = np.maximum(step, self._through / np.maximum(self._conductances, 1e-300))
        step[self._conductors.profiled] = 0
        return np.maximum(self.highest - self.lowest, step)

    @cached_property
    def _resistances(self) -> Array:
        """Of the bodies that are taken as isothermal."""
        conductors, found = self._conductors, np.zeros(len(self.mean))
        gaps = nearest_matter(conductors.case)
        for body in self._lumps:
            area = sum(each.face.area for each in conductors.supports[body] if each.face)
            place = conductors.bodies[body], self.mean[body], gaps[body], area
            found[body] = resistance(conductors.case, *place)
        return found

    @property
    def not_isothermal(self) -> list[int]:
        conductors, sinks = self._conductors, self._flows.radiation.sink_temperatures
        given = np.concatenate(
            [sinks, self.mean[~conductors.solved], self.mean[conductors.profiled]]
        )
        allowed = _ISOTHERMAL_SHARE * conductors.case.problem.accuracy * self._rises(given)
        spreads = self._through * self._resistances
        return np.flatnonzero(spreads > allowed + ROUNDING * self.highest).tolist()

    @cached_property
    def _rounding(self) -> Array:
        """Of all results. A bath gives a small difference of temperatures times a conductance."""
        state, network = self._state, self._state.balance.network
        ties = network.conductances(state.balance.conductivity(state.nodes))[1]
        baths = np.bincount(network.ties.baths[1] - NO_BATH, ties, len(self._given) + 1)[1:]
        kelvin = 1e-3 * ROUNDING * self.highest * self._conductors.solved
        return np.append(np.tile(kelvin, 3), baths * kelvin[self._conductors.region_bodies])

    @cached_property
    def scales(self) -> Array:
        """For each result, and infinite where it need not meet the accuracy."""
        conductors, free = self._conductors, np.full(len(self.mean), np.inf)
        rises = self._rises(self._flows.radiation.sink_temperatures)
        rises = np.maximum(rises, _SMALLEST_RISE * self.highest)
        rises = np.where(conductors.solved, rises, free)
        scales = np.concatenate([rises, rises, rises, self._through[conductors.region_bodies]])
        return np.maximum(scales, 10 * self._rounding / conductors.case.problem.accuracy + 1e-300)

    @cached_property
    def errors(self) -> Array:
        """From the errors of the flows, and from taking bodies as isothermal."""
        state, conductors, count = self._state, self._conductors, len(self.mean)
        radiation, owner = state.balance.radiation, state.balance.samples.body
        # A body's inner resistance lies in series with each of its flows.
        biot = self._resistances * self._conductances
        relative = self._flows.relative_errors(self.highest) + biot[:, None]
        relative[:, :count] += biot
        sources = radiation.pump / np.maximum(radiation.pumped, 1e-300)[owner]
        sources *= self._flows.pump_errors[owner]
        for body in self._lumps:
            sources[owner == body] += lump(conductors.case, conductors.bodies[body]).heating_error

        def response(signs: Array) -> Array:
            added = (self._gains * (signs[:, :-1] * relative)[owner]).sum(axis=1)
            return state.response(added + signs[owner, -1] * sources)

        is_used = np.column_stack([self._flows.counted, np.bincount(owner, sources, count) > 0])
        pairs = np.argwhere(np.triu(is_used))
        rng = np.random.default_rng(conductors.case.problem.seed)
        # Errors of different flows are independent, or else all of one sign.
        mixtures = np.eye(len(pairs)) if len(pairs) <= _DRAWS else None
        if mixtures is None:
            mixtures = rng.choice([-1, 1], (_DRAWS, len(pairs))) / np.sqrt(_DRAWS)
        changes = []
        for mixture in (*mixtures, np.ones(len(pairs)) / np.sqrt(_DRAWS)):
            signs = np.zeros(is_used.shape)
            signs[*pairs.T] = mixture
            signs[:, :count] += signs[:, :count].T.copy()
            changes.append(response(signs))
        common = np.abs(changes.pop()) * np.sqrt(_DRAWS)
        found = np.maximum(np.linalg.norm(changes, axis=0), common)
        spreads = np.append(np.tile(self._through * self._resistances, 3), 0 * self._given)
        return np.hypot(found, spreads) + self._rounding


class Rough:
    """With each flow spread evenly over the bodies that are not isothermal."""

    def __init__(self, conductors: Conductors, flows: Flows, guess: Temperatures) -> None:
        self.meshed: list[int] = []
        more = conductors.profiled
        while True:
            self.meshed = sorted([*self.meshed, *more])
            self.level = conductors.first_level(self.meshed)
            radiation = conductors.even(flows.radiation, self.meshed, self.level)
            self.state = conductors.solve(radiation, self.level, guess)
            self.temperatures = guess = conductors.temperatures(self.state, self.level)
            self.sensitivity = Sensitivity(conductors, flows, self.state)
            if not (more := self.sensitivity.not_isothermal):
                break
