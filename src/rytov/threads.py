"""How many threads the compiled code may use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rytov.errors import InputError

_limit: ContextVar[int | None] = ContextVar("rytov_thread_limit", default=None)


def thread_count() -> int:
    """The calling thread's limit, or else the number of cores this process may run on."""
    limit = _limit.get()
    if limit is not None:
        return limit
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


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
