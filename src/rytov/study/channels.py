"""The sources that are solved for, and how they add up to what each body really sends.

A body at one temperature needs a single source of unit strength. A temperature profile adds one
source weighted by Theta and one by its slope, and each emitter adds its own.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rytov._typing import Array
from rytov.model.planck import mode_energy, mode_heat_capacity
from rytov.model.problem import Body
from rytov.observables.setting import Source
from rytov.study import emitters
from rytov.study.case import Case, Stage
from rytov.study.quadrature import Nodes

_THERMAL = {"thermal": mode_energy, "slope": mode_heat_capacity}


@dataclass(frozen=True)
class Channel:
    body: int
    kind: Literal["unit", "thermal", "slope", "emitter"]
    traced: bool
    region: int = 0  # of an emitter


@dataclass(frozen=True, eq=False)
class Mixing:
    """Factors (bodies, frequencies, channels) from the channels' readings to each body's."""

    unit: Array  # gives the transmission
    thermal: Array  # gives 2 pi times the spectral power of heat
    slope: Array  # and its derivative by temperature
    luminous: Array  # as `thermal`, for emitters
    luminous_in_band: Array  # the same, with each line averaged over the frequency's share
    ambient: Array  # as `thermal`, if the body had the ambient's temperature


def uniform_temperature(body: Body) -> float | None:
    values = {region.temperature.constant for region in body.regions}
    return values.pop() if len(values) == 1 else None


class Channels:
    def __init__(self, case: Case) -> None:
        self._case = case
        problem = case.problem
        self.hottest = case.hottest
        pushed_back = "force" in problem.compute and problem.ambient_temperature > 0
        self.list: list[Channel] = []
        for number, body in enumerate(problem.bodies):
            others = [other for other in problem.bodies if other is not body]
            traced = bool({"maps", "force"} & problem.compute) or any(
                len(other.regions) > 1 for other in others
            )
            uniform = uniform_temperature(body)
            self.list.append(Channel(number, "unit", traced and bool(uniform or pushed_back)))
            if uniform is None:
                self.list += [Channel(number, "thermal", traced), Channel(number, "slope", False)]
            self.list += [
                Channel(number, "emitter", traced, index)
                for index, region in enumerate(body.regions)
                if region.emitter
            ]

    def sources(self, stage: Stage, omega: float) -> tuple[Source, ...]:
        found = []
        for channel in self.list:
            body, weight, correlation = channel.body, None, None
            if channel.kind == "emitter":
                correlation = emitters.correlation(stage, body, channel.region, omega)
            elif channel.kind != "unit":
                function = _THERMAL[channel.kind]
                # Against the hottest part, so that single precision has the range.
                peak = float(function(omega, self.hottest[body]))
                weight = function(omega, stage.temperatures[body]) / (peak or np.inf)
            found.append(Source(body, weight, correlation, channel.traced))
        return tuple(found)

    def mixing(self, nodes: Nodes) -> Mixing:
        problem, omega = self._case.problem, nodes.omega
        mixing = Mixing(*np.zeros((6, len(problem.bodies), len(omega), len(self.list))))
        for number, channel in enumerate(self.list):
            body, place = problem.bodies[channel.body], (channel.body, slice(None), number)
            if channel.kind == "emitter":
                line = emitters.line(body.regions[channel.region], problem)
                mixing.luminous[place], mixing.luminous_in_band[place] = nodes.line_factors(line)
                continue
            if channel.kind == "unit":
                mixing.unit[place] = 1
                mixing.ambient[place] = mode_energy(omega, problem.ambient_temperature)
            for kind, function in _THERMAL.items():
                if channel.kind == kind or uniform_temperature(body) is not None:
                    getattr(mixing, kind)[place] = function(omega, self.hottest[channel.body])
        return mixing
