"""The jobs of a case that has spheres in closed form, and what they will need."""

from functools import cached_property

import numpy as np

from rytov._typing import Array
from rytov.background.layered.space import Layered
from rytov.case.case import Case
from rytov.error_budget import grid_tolerance
from rytov.errors import InputError
from rytov.execution.memory import PROCESS_BYTES, Bytes, show_bytes
from rytov.response.multipoles.cluster import Cluster, SphereEquation
from rytov.response.multipoles.flows import forecast
from rytov.response.multipoles.layered.truncation import layered_forecast
from rytov.response.multipoles.mie import lone_degree
from rytov.sources.checks import only_scatters, scatters

DEFAULT_SECONDS = 300.0  # for each study of each case
_OPERATIONS_PER_SECOND = 4e10  # of a whole run, on two cores
_LOOKS = 3  # frequencies, for a forecast
_MIXTURES, _BYTES_PER_MIXTURE = 60, 100  # for each sphere, and for each unknown on cells
_LARGEST_DEGREE = 1_000_000


class SpherePlan:
    def __init__(self, case: Case, omega: Array) -> None:
        """`omega` holds the first frequencies, which share the budget."""
        import psutil

        assert case.spheres
        self._case, self._spheres, problem = case, case.spheres, case.problem
        pumped = [problem.pump.omega] if problem.pump and problem.pump.omega else []
        self._omega = np.sort(np.append(omega, pumped))
        # Not the free memory, with which a job and its checkpoint would change from run to run.
        memory = (problem.memory_budget or 0.5 * psutil.virtual_memory().total) - PROCESS_BYTES
        seconds = problem.time_budget or DEFAULT_SECONDS
        count = len(self._omega)
        self._limits = memory / min(count, 2), _OPERATIONS_PER_SECOND * seconds / count

    def equation(self, omega: float) -> SphereEquation:
        case, tolerance = self._case, self._case.tolerance
        if case.gridded:  # a fixed grid's solves and traces take most of the accuracy
            tolerance = grid_tolerance(case.problem.accuracy, is_fixed=False, is_sole_error=False)
        background = case.background_at(omega)
        layered = background if isinstance(background, Layered) else None
        return SphereEquation(*self._spheres.at(omega), tolerance, *self._limits, layered)

    @cached_property
    def _forecast(self) -> tuple[int, float]:
        size = self._case.wavenumber(self._omega[-1]) * self._spheres.largest_radius
        if (degree := lone_degree(float(size))) > _LARGEST_DEGREE:
            raise InputError(
                f"a sphere is too many wavelengths wide at {self._omega[-1]:.4g} rad/s: it needs "
                f"multipoles up to the degree {degree:.3g}, and {_LARGEST_DEGREE:.0e} is the most; "
                "check its radius, or give a [spectrum] that ends sooner"
            )
        if self._case.is_isolated:
            return degree, 400.0 * degree * len(self._spheres.shapes[0].radii)
        looks = np.unique(self._omega[np.linspace(0, len(self._omega) - 1, _LOOKS).astype(int)])
        kind = not self._case.gridded, self._case.problem.pump is not None
        if self._case.layers:
            studies = {not only_scatters([self._case]), not scatters(self._case.problem)}
            found = [layered_forecast(self.equation(w), each) for w in looks for each in studies]
        else:
            found = [forecast(Cluster(self.equation(each)), *kind) for each in looks]
        return max(degree for degree, _ in found), max(memory for _, memory in found)

    @property
    def degree(self) -> int:
        """The highest that a job starts with."""
        return self._forecast[0]

    def memory(self, unknowns: int) -> Bytes:
        """Beside so many `unknowns` on cells."""
        mixtures = _MIXTURES * len(self._spheres) ** 0.7
        return Bytes(held=self._forecast[1] + _BYTES_PER_MIXTURE * mixtures * unknowns)

    def check_fits(self, results: float, memory: float) -> None:
        """`results` are the bytes of the whole run's."""
        needed = results if results > memory else self.memory(0).peak
        if needed > memory:
            raise InputError(
                f"the {len(self._spheres):,} spheres are too many or too large for memory: they "
                f"need about {show_bytes(needed + PROCESS_BYTES)}"
                f", and {show_bytes(memory + PROCESS_BYTES)} can be used; use fewer spheres or "
                "frequencies, or raise [budget] memory"
            )
