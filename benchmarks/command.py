"""Runs a scene as a user would: from a file, in a process of its own."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple


class Process(NamedTuple):
    summary: dict  # empty if there was no answer
    message: str
    status: int
    seconds: float
    peak_bytes: int


def toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def run_process(scene: dict) -> Process:
    with tempfile.TemporaryDirectory() as directory:
        path, out, err = (Path(directory, name) for name in ("scene.toml", "out", "err"))
        path.write_text("\n".join(f"{key} = {toml(value)}" for key, value in scene.items()))
        command = [sys.executable, "-m", "rytov", "run", path, "--json", "--checkpoint", directory]
        start = time.perf_counter()
        with out.open("w") as stdout, err.open("w") as stderr:
            child = subprocess.Popen(command, stdout=stdout, stderr=stderr)
            _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        summary = json.loads(out.read_text() or "{}")
        return Process(summary, err.read_text(), child.returncode, seconds, usage.ru_maxrss * 1024)


def as_command(scene: dict) -> dict:
    process = run_process(scene)
    if process.status:
        raise RuntimeError(process.message)
    return process.summary


def run_parts(description: str, parts: Sequence[Callable[[str], None]]) -> None:
    """Those of a benchmark that its command line names, or all."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(by_name))
    parser.add_argument("--only", default="", help="a word in the names of the rows")
    options = parser.parse_args()
    for name in options.parts:
        by_name[name](options.only)
