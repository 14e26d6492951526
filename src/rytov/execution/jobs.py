"""Units of work, each named by a digest of all that it is given."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rytov.errors import ConvergenceError
from rytov.execution.digest import digest
from rytov.execution.sample import Sample

_TURN = threading.Lock()


@dataclass(frozen=True, eq=False)
class Job:
    """A function of the package, with arguments made of numbers, arrays, tuples and dataclasses."""

    function: Callable[..., Sample]
    arguments: tuple[Any, ...]

    def __call__(self) -> Sample:
        start = time.perf_counter()
        try:
            sample = self.function(*self.arguments)
        except ConvergenceError as error:
            sample = Sample({}, 0, failure=str(error))
        sample.seconds = time.perf_counter() - start
        return sample

    @property
    def fingerprint(self) -> str:
        return digest(self).hex()

    def in_turn(self) -> "Job":
        """The same, but never beside another such job in one process, as memory holds only one."""
        return Job(_in_turn, (self,))


def _in_turn(job: Job) -> Sample:
    with _TURN:
        return job.function(*job.arguments)


@dataclass(frozen=True)
class PendingJob:
    """A job still to be prepared, since its arrays are too large to keep many of."""

    prepare: Callable[[], Job]
    bytes: float  # the memory that it needs
    work: float  # in any unit, so that the longest jobs can start first
