import os

import pytest

from rytov import threads
from rytov.errors import InputError


@pytest.mark.parametrize(
    ("quota", "count"),
    [(None, 64), ("max 100000\n", 64), ("250000 100000\n", 3), ("50000 100000\n", 1)],
)
def test_a_container_quota_bounds_the_threads(quota, count, tmp_path, monkeypatch):
    if quota:
        (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(threads, "_QUOTA_FILE", tmp_path / "cpu.max")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    with threads.limit_threads(7):
        assert threads.thread_count() == 7
    assert threads.thread_count() == count


def test_no_threads_are_refused():
    with pytest.raises(InputError, match="threads = 0"), threads.limit_threads(0):
        pass
