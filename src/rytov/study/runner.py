"""Runs jobs on the local cores, and none of them twice."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed

from rytov.observables.setting import Sample
from rytov.study.jobs import Job, Order
from rytov.threads import limit_threads

Progress = Callable[[str, int, int], None]


class Runner:
    """
    Attributes:
        solves: the right-hand sides behind all the distinct jobs so far.
        seconds: the time that they took, with jobs side by side counted once.
    """

    def __init__(self, threads: int, memory: float, progress: Progress | None, reuse: bool) -> None:
        """With `reuse`, samples are kept for equal jobs later on, as a sweep may have."""
        self.threads, self.memory, self._progress, self._reuse = threads, memory, progress, reuse
        self.solves, self.seconds = 0, 0.0
        self._known: dict[str, Future[Sample]] = {}
        self._lock = threading.Lock()

    def lanes(self, orders: Sequence[Order]) -> int:
        """How many of `orders` run at one time."""
        fitting = int(self.memory // max(order.bytes for order in orders))
        return max(1, min(self.threads, len(orders), fitting))

    def run(self, orders: Sequence[Order], label: str) -> list[Sample]:
        lanes = self.lanes(orders)

        def work(order: Order) -> Sample:
            with limit_threads(self.threads // lanes):
                return self._fulfil(order.prepare(), lanes)

        self._report(label, 0, len(orders))
        if len(orders) == 1:
            return [work(orders[0])]
        pool = ThreadPoolExecutor(lanes)
        try:
            # The largest go first, so that no core waits long at the end.
            ranked = sorted(range(len(orders)), key=lambda number: -orders[number].cells)
            futures = {number: pool.submit(work, orders[number]) for number in ranked}
            for done, future in enumerate(as_completed(futures.values()), start=1):
                future.result()
                self._report(label, done, len(orders))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        return [futures[number].result() for number in range(len(orders))]

    def _report(self, label: str, done: int, total: int) -> None:
        if self._progress:
            self._progress(label, done, total)

    def _fulfil(self, job: Job, lanes: int) -> Sample:
        future: Future[Sample] = Future()
        if self._reuse and (first := self._known.setdefault(job.fingerprint, future)) is not future:
            return first.result()
        try:
            sample = job()
        except BaseException as error:
            future.set_exception(error)
            raise
        future.set_result(sample)
        with self._lock:
            self.solves += sample.solves
            self.seconds += sample.seconds / lanes
        return sample
