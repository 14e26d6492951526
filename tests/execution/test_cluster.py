"""Runs on a real Dask scheduler and workers, all on loopback."""

import json
import os
import pickle
import shutil
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import rytov
from rytov.api import run_report
from rytov.execution import jobs
from rytov.execution.dask import cluster, worker
from rytov.scene.resolve import resolve
from rytov.sources.fluctuating.solution import solve_fluctuations
from rytov.study.plan import prepare

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# An editable install adds an import hook, which would come before PYTHONPATH.
PATH_FIRST = "import sys; sys.meta_path.sort(key=lambda each: 'ScikitBuild' in repr(each))"
BOX = {"shape": "box", "size": 0.5, "epsilon": "4+1j"}
PAIR = {
    "length_unit": "um",
    "grid": {"voxel": 0.125},
    "spectrum": {"wavelength": [8, 9, 10, 11]},
    "body": [BOX | {"temperature": lambda z: 400 + 100 * z}, BOX | {"center": [1, 0, 0]}],
    "sweep": {"gap": [0.5, 0.7, 0.9]},
}
REFINED = {
    "length_unit": "um",
    "grid": {"analytic": False},
    "spectrum": {"band": ["9 um", "11 um"]},
    "body": {"shape": "sphere", "radius": 1, "epsilon": "4+1j", "temperature": 300},
}
SPHERES = {
    "length_unit": "um",
    "spectrum": {"wavelength": [9, 10]},
    "body": [REFINED["body"] | {"center": [0, 0, 3]}, BOX | {"voxel": 0.125}],
}
HELD = {"shape": "box", "size": [0.25, 1, 1], "center": [-0.125, 0, 0], "held": True}
CONDUCTING = PAIR | {
    "sweep": None,
    "grid": {"voxel": 0.25},
    "spectrum": {"band": ["9 um", "11 um"]},
    "body": BOX | {"temperature": 900, "thermal_conductivity": lambda T: 1 / T, "region": [HELD]},
}
REDUCED = PAIR | {"grid": {"voxel": 0.125, "basis": "flux"}}
LAYERS = {
    "length_unit": "um",
    "compute": ["casimir"],
    "ambient": {"temperature": 300},
    "layer": [end | {"material": "SiC", "temperature": 300} for end in ({"top": 0}, {"bottom": 1})],
}


class Dask:
    """A scheduler that cannot import rytov, and the workers that a test adds."""

    def __init__(self, directory):
        self.directory, self._processes = directory, []
        self.no_rytov = directory / "bare"
        self.no_rytov.mkdir()
        (self.no_rytov / "rytov.py").write_text("raise ImportError('no module named rytov')")

    def __enter__(self):
        file = self.directory / "scheduler.json"
        options = ["--port", "0", "--scheduler-file", file]
        self.scheduler = self._start("scheduler", *options, path=self.no_rytov)
        return self

    def __exit__(self, *error):
        for process in self._processes:
            process.kill()
            process.wait()

    @property
    def address(self):
        for _ in range(1200):
            try:
                return json.loads((self.directory / "scheduler.json").read_text())["address"]
            except (OSError, ValueError):
                time.sleep(0.05)
        raise TimeoutError("the scheduler did not start")

    def add_workers(self, count, path=None):
        options = ["--no-nanny", "--nthreads", "1", "--memory-limit", "1GB"]
        options += ["--local-directory", self.directory]
        with distributed.Client(self.address, set_as_default=False) as client:
            before = len(client.nthreads())
            added = [self._start("worker", self.address, *options, path=path) for _ in range(count)]
            client.wait_for_workers(before + count, timeout=120)
        return added

    def _start(self, *arguments, path):
        if path:
            (path / "sitecustomize.py").write_text(PATH_FIRST)
        paths = filter(None, [path and str(path), os.environ.get("PYTHONPATH")])
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        quiet = subprocess.DEVNULL
        self._processes.append(subprocess.Popen(command, env=environment, stderr=quiet))
        return self._processes[-1]


@pytest.fixture
def dask(tmp_path):
    with Dask(tmp_path) as started:
        yield started


def test_workers_give_the_local_answer_even_as_they_die(dask, monkeypatch):
    first, second = dask.add_workers(2)
    scenes = REFINED, PAIR, SPHERES, REDUCED, LAYERS, CONDUCTING
    local = [rytov.summary(run_report(scene)) for scene in scenes]
    monkeypatch.setattr(jobs.Job, "__call__", lambda job: pytest.fail("solved locally"))

    assert rytov.summary(run_report(REFINED, scheduler=dask.address)) == local[0]
    assert rytov.summary(run_report(SPHERES, scheduler=dask.address)) == local[2]
    assert "reduced" in str(local[3]["methods"])
    assert rytov.summary(run_report(REDUCED, scheduler=dask.address)) == local[3]
    assert rytov.summary(run_report(LAYERS, scheduler=dask.address)) == local[4]
    assert rytov.summary(run_report(CONDUCTING, scheduler=dask.address)) == local[5]
    with pytest.raises(rytov.InputError, match=r"too large for memory.*750 MB can be used"):
        run_report(REFINED | {"grid": {"voxel": 0.02}}, scheduler=dask.address)

    def kill(process, after):
        return lambda stage, done, total: done == after and process.kill()

    with distributed.Client(dask.address, set_as_default=False) as client:
        found = run_report(PAIR, scheduler=client, progress=kill(first, 3))
        assert first.poll() is not None
        assert rytov.summary(found) == local[1]

        monkeypatch.setattr(cluster, "_SECONDS_WITHOUT_WORKERS", 1)
        with pytest.raises(ConnectionError, match="has had no workers"):
            run_report(PAIR, scheduler=client, progress=kill(second, 1))

    dask.add_workers(1)
    with pytest.raises(ConnectionError, match="the connection was lost"):
        run_report(PAIR, scheduler=dask.address, progress=kill(dask.scheduler, 1))


def test_clusters_that_cannot_serve_are_refused(dask, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_FOR_FIRST_WORKER", 0.1)
    with pytest.raises(rytov.InputError, match="has no workers"):
        run_report(PAIR, scheduler=dask.address)

    other = dask.directory / "other"
    shutil.copytree(Path(rytov.__file__).parent, other / "rytov")
    with (other / "rytov" / "green" / "kernels.py").open("a") as file:
        file.write("# edited\n")
    for path, message in ((dask.no_rytov, "cannot import rytov"), (other, "runs another rytov")):
        (process,) = dask.add_workers(1, path)
        with pytest.raises(rytov.InputError, match=f"the worker tcp://127.0.0.1.* {message}"):
            run_report(PAIR, scheduler=dask.address)
        process.kill()
        process.wait()


def test_bad_schedulers_are_refused(monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        for scheduler in (address, address + "x", address.replace("tcp", "nonsense")):
            with pytest.raises(rytov.InputError, match="no Dask scheduler can be reached"):
                run_report(PAIR, scheduler=scheduler)
        for scheduler in (8786, ""):
            with pytest.raises(rytov.InputError, match="must be a Dask client, or an address"):
                run_report(PAIR, scheduler=scheduler)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(rytov.InputError, match=r"dask\[distributed\]"):
            run_report(PAIR, scheduler=address)


def test_green_tables_do_not_travel_and_a_worker_builds_them_once():
    (case,) = prepare([resolve(rytov.Scene(**PAIR | {"sweep": None}))], 1e9).cases
    equations = [case.at_level(0).equation(omega) for omega in (2e14, 3e14)]
    made = [jobs.Job(solve_fluctuations, (each, (), (), False)) for each in equations]
    size = len(worker.pack_job(made[0]))
    made[0].arguments[0].response()
    assert len(worker.pack_job(made[0])) == size
    first, second = (pickle.loads(worker.pack_job(job)).arguments[0] for job in made)
    assert first.grids.basis is second.grids.basis
    assert second.omega == 3e14


def test_a_worker_holds_a_job_back_until_there_is_memory():
    gate, events = worker.Gate(), []

    def enter(share):
        with gate.admit(share):
            events.append(share)

    with gate.admit(0.5):
        large = threading.Thread(target=enter, args=(1.0,))
        large.start()
        large.join(0.2)
        enter(0.5)
        events.append("freed")
    large.join()
    assert events == [0.5, "freed", 1.0]
