"""Work that one job shares with its spare threads, and with the jobs that wait for it."""

import queue
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from contextlib import suppress
from contextvars import ContextVar
from functools import partial
from typing import Any, Generic, TypeVar

from rytov.threads import limit_threads, thread_count

T = TypeVar("T")

_SECONDS_BETWEEN_LOOKS = 0.05  # a thread can be stopped only between two waits

_Task = tuple[Callable[[], Any], Future[Any]]
_tasks: ContextVar[queue.SimpleQueue[_Task | None]] = ContextVar("rytov_shared_tasks")


class MadeTogether(Generic[T]):
    def __init__(self) -> None:
        self._lock, self._made = threading.Lock(), list[T]()
        self._tasks: queue.SimpleQueue[_Task | None] = queue.SimpleQueue()

    def get(self, make: Callable[[], T]) -> T:
        """If the thread that runs `make` fails or is stopped, the next one tries."""
        while not self._made:
            if self._lock.acquire(blocking=False):
                token = _tasks.set(self._tasks)
                try:
                    self._made = self._made or [make()]
                finally:
                    self._lock.release()
                    _tasks.reset(token)
                    self._tasks.put(None)  # wakes a helper
            else:
                with suppress(queue.Empty):
                    _run(self._tasks.get(timeout=_SECONDS_BETWEEN_LOOKS))
        return self._made[0]


def shared_map(function: Callable[..., T], *columns: Iterable[Any]) -> list[T]:
    """As `map`, on this job's threads and on those that wait for what it is making."""
    calls = [partial(function, *row) for row in zip(*columns, strict=True)]
    tasks, own = _tasks.get(None), min(thread_count(), len(calls))
    if len(calls) < 2 or (tasks is None and own == 1):
        return [call() for call in calls]
    tasks, futures = tasks or queue.SimpleQueue(), [Future[T]() for _ in calls]
    for task in zip(calls, futures, strict=True):
        tasks.put(task)
    try:
        for _ in range(own - 1):
            threading.Thread(target=_run_all, args=(tasks,), name="rytov", daemon=True).start()
        _run_all(tasks)
        while wait(futures, _SECONDS_BETWEEN_LOOKS).not_done:
            pass
    finally:
        for each in futures:
            each.cancel()
    return [each.result() for each in futures]


def _run_all(tasks: queue.SimpleQueue[_Task | None]) -> None:
    with suppress(queue.Empty), limit_threads(1):
        while True:
            _run(tasks.get_nowait())


def _run(task: _Task | None) -> None:
    if task is None or not task[1].set_running_or_notify_cancel():
        return
    call, future = task
    try:
        future.set_result(call())
    except BaseException as error:
        future.set_exception(error)
        if not isinstance(error, Exception):  # this thread is being stopped
            raise
