"""How many threads the compiled code may use."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path

from rytov.errors import InputError

_QUOTA_FILE = Path("/sys/fs/cgroup/cpu.max")
_limit: ContextVar[int | None] = ContextVar("rytov_thread_limit", default=None)


def thread_count() -> int:
    """The calling thread's limit, or else the number of cores this process may run on."""
    limit = _limit.get()
    if limit is not None:
        return limit
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _container_cores(_QUOTA_FILE))


@cache
def _container_cores(quota_file: Path) -> int:
    """A container sees all of its host's cores, though it may be allowed the time of a few."""
    try:
        quota, period = map(int, quota_file.read_text().split())
    except (OSError, ValueError):  # no such file, or the quota is "max"
        return sys.maxsize
    return max(1, math.ceil(quota / period))


@contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """Within the block, work started by the calling thread uses `count` threads."""
    if count < 1:
        raise InputError(f"threads = {count}: must be at least 1")
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)
