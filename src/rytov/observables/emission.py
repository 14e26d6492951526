"""What sources send to the far field.

By reciprocity, one solve with a far-field channel as the incident wave gives that channel's
amplitude from every source in every cell. The strong channels are solved one by one, and all the
weak ones together, under random phases.
"""

from collections.abc import Sequence

import numpy as np

from rytov._typing import Array
from rytov.green.farfield import FarField
from rytov.linalg.trace import BLOCK, Probes, unit_phases, whole_blocks, worst_ratio
from rytov.observables.setting import Setting, Source
from rytov.observables.system import System, working_type

_FEWEST_PROBES = 4
# A body that needs more channels than the first number tries probes, after the second number.
_MOST_FIRST_CHANNELS, _FEW_CHANNELS = 100, 4
_MOST_PROBES = 512
_ROWS_AT_ONCE = 1024  # they stay in the cache


class Emission:
    """
    Attributes:
        total, error: (sources,) the transmission into the channels of `far`.
        parts: for each source, the share of each part of its body.
        leading: how many channels were solved one by one.
        tail: (sources,) what the others carry.
    """

    def __init__(
        self,
        setting: Setting,
        system: System,
        far: FarField,
        sources: Sequence[Source],
        coherent_tail: float | None = None,
        residual: float | None = None,
    ) -> None:
        """With `coherent_tail`, the channels left out of `correlation` carry at most that share."""
        self.far, self._system, self._width = far, system.transposed(), setting.width
        self._ports = [source.port(system) for source in sources]
        self._bodies = [source.body for source in sources]
        self._watch = sorted(set(self._bodies))
        self.residual = residual or setting.tolerance
        self._rng = np.random.default_rng([setting.seed, 0])
        self._kept: list[Array] | None = None if coherent_tail is None else []
        self._exact = [np.zeros(len(port.blocks)) for port in self._ports]
        self.leading = 0
        self._converge(setting.tolerance, coherent_tail)

    def solve(self, mixtures: Array) -> Array:
        """The fields (unknowns, R) whose readings are the amplitudes of `mixtures` of channels."""
        incident = self.far.fields(2 * mixtures, working_type(self.residual))
        if all(port.is_empty for port in self._ports):  # nothing emits, whatever the fields
            return incident
        return self._system.solve(incident, self.residual, self._watch)

    def amplitudes(self, source: int, field: Array) -> Array:
        """(parts, d, R), for each independent unit current of the source."""
        return self._ports[source].read(field[self._system.rows[self._bodies[source]]])

    def _converge(self, tolerance: float, coherent_tail: float | None) -> None:
        channels = len(self.far)
        beyond = np.append(np.cumsum(self.far.strength[::-1])[::-1], 0)
        # A few probes find the tail to about half of itself, and resonances enlarge it.
        needed = int(np.argmax(beyond <= min(tolerance, coherent_tail or 1)))
        if coherent_tail is None and needed > _MOST_FIRST_CHANNELS:
            needed = _FEW_CHANNELS
        while True:
            count = _FEWEST_PROBES if beyond[needed] < 0.05 else 2 * BLOCK
            goal = self.leading + whole_blocks(needed - self.leading + count) - count
            if goal + count >= channels:
                goal, count = channels, 0
            self._probes, self._sampled = Probes(), [0 * each for each in self._exact]
            self._solve_more(goal, count)
            excess = worst_ratio(self.error, tolerance * self.total)
            leak = worst_ratio(self.tail, (coherent_tail or 1) * self.total)
            if max(excess, leak) <= 1:
                return
            shrunk = beyond[self.leading] / (1.5 * max(excess, leak))
            needed = max(int(np.argmax(beyond <= shrunk)), self.leading + 1)
            # Take the shorter way: more probes, or more channels and then fresh probes.
            missing = min(count * (excess**2 - 1), _MOST_PROBES)
            if leak <= 1 and missing <= max(needed - self.leading, BLOCK):
                break
        while excess > 1 and self._probes.count < _MOST_PROBES:
            missing = self._probes.count * min(excess**2 - 1, 1)
            self._solve_more(self.leading, whole_blocks(missing))
            excess = worst_ratio(self.error, tolerance * self.total)

    def _solve_more(self, leading: int, probes: int) -> None:
        single = leading - self.leading
        mixtures = np.eye(len(self.far), single + probes, -self.leading, complex)
        mixtures[leading:, single:] = unit_phases(self._rng, len(self.far) - leading, probes)
        pieces = -(-mixtures.shape[1] // self._width)
        step = min(whole_blocks(mixtures.shape[1] / pieces), self._width)
        for start in range(0, mixtures.shape[1], step):
            field = self.solve(mixtures[:, start : start + step])
            split = min(max(single - start, 0), field.shape[1])
            if self._kept is not None and split:
                self._kept.append(field[:, :split])
            estimates = []
            for source, port in enumerate(self._ports):
                power = port.power(field[self._system.rows[self._bodies[source]]])
                self._exact[source] += power[:, :split].sum(axis=1)
                self._sampled[source] += power[:, split:].sum(axis=1)
                estimates.append(power[:, split:].sum(axis=0))
            if split < field.shape[1]:
                self._probes.add(np.array(estimates))
        self.leading = leading
        count = max(self._probes.count, 1)
        self.parts = [a + b / count for a, b in zip(self._exact, self._sampled, strict=True)]
        self.total = np.array([each.sum() for each in self.parts])
        self.tail = self._probes.mean + np.zeros_like(self.total)
        self.error = self._probes.error + np.zeros_like(self.total)

    def correlation(self) -> Array:
        """<a a^dagger> (sources, leading, leading) of the amplitudes; needs `coherent_tail`."""
        assert self._kept is not None
        field = np.concatenate(self._kept, axis=1)
        self._kept = [field]  # frees the pieces before the amplitudes are read
        return np.array([gram(self.amplitudes(i, field)) for i in range(len(self._ports))])


def gram(amplitudes: Array) -> Array:
    """<a a^dagger> (R, R), from the amplitudes (..., R) due to independent currents."""
    rows = amplitudes.reshape(-1, amplitudes.shape[-1])
    result = np.zeros((rows.shape[1],) * 2, complex)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        some = rows[start : start + _ROWS_AT_ONCE].astype(complex)
        result += some.T @ some.conj()
    return result
