"""`rytov run`."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from rytov.cli.terminal import NOT_CONVERGED, exit_on_error, tell
from rytov.errors import InputError

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def _make_directory(directory: Path) -> Path:
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{directory}: cannot keep checkpoints here ({error.strerror})") from None
    if not os.access(directory, os.W_OK | os.X_OK):
        raise InputError(f"{directory}: no permission to keep checkpoints here")
    return directory


def _checkpoint_directory(given: Path | None, switched_off: bool) -> Path | None:
    if given and switched_off:
        raise InputError("--checkpoint cannot go with --no-checkpoint")
    if given or switched_off:
        return given and _make_directory(given)
    from platformdirs import user_cache_path

    try:
        return _make_directory(user_cache_path("rytov", appauthor=False) / "checkpoints")
    except InputError as error:
        tell("warning", f"{error}, so this run cannot resume; give --checkpoint DIR")
        return None


def run(
    scene: Annotated[Path, typer.Argument(help="The scene file, in TOML.", metavar="SCENE")],
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the summary as JSON, in place of the table.")
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.nc", help="Write everything as NetCDF."),
    ] = None,
    threads: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Use at most this many cores.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Keep finished frequencies here, not in the user's cache."
        ),
    ] = None,
    no_checkpoint: Annotated[
        bool, typer.Option("--no-checkpoint", help="Neither keep nor reuse finished frequencies.")
    ] = False,
) -> None:
    """Solve a scene and print its powers."""
    if threads:
        # BLAS starts its threads when NumPy is imported.
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(min(threads, os.cpu_count() or 1))))
    with exit_on_error():
        from rytov.api import run_report
        from rytov.cli.tables import print_report
        from rytov.io.results import check_result_path, save
        from rytov.io.summary import summary
        from rytov.scene.files import load_scene

        loaded = load_scene(scene)
        if output and check_result_path(output) == scene.resolve():
            raise InputError(f"{output}: is the scene itself; give the result another name")
        directory = _checkpoint_directory(checkpoint, no_checkpoint)

    resume = "run the same command to resume" if directory else "no checkpoint was kept"
    with exit_on_error(resume):
        report = run_report(
            loaded, threads=threads, progress=True, scheduler=scheduler, checkpoint=directory
        )
        try:
            if output:
                save(report.to_dataset(), output)
        finally:  # a full disk must not cost the answer
            for warning in report.warnings:
                tell("warning", warning)
            if as_json:
                print(json.dumps(summary(report), allow_nan=False))
            else:
                print_report(report)
    if not report.converged:
        tell("error", "the accuracy asked for was not reached; the errors given are the real ones")
        raise typer.Exit(NOT_CONVERGED)
