"""What all commands share: messages, tables and exit statuses."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import typer

from rytov.errors import ConvergenceError, InputError

FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 130


def printable(text: str) -> str:
    """`text` with no control characters, which a terminal would act on."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def tell(kind: str, text: str) -> None:
    print(f"{kind}: {printable(text)}", file=sys.stderr)


def _stop(status: int, text: str) -> typer.Exit:
    tell("interrupted" if status == INTERRUPTED else "error", text)
    return typer.Exit(status)


@contextmanager
def exit_on_error(when_interrupted: str = "nothing was written") -> Iterator[None]:
    """Turn the faults that a user can mend into one line and an exit status."""
    try:
        yield
    except InputError as error:
        raise _stop(BAD_INPUT, str(error)) from None
    except ConvergenceError as error:
        raise _stop(NOT_CONVERGED, str(error)) from None
    except KeyboardInterrupt:
        raise _stop(INTERRUPTED, when_interrupted) from None
    except MemoryError:
        raise _stop(FAILED, "out of memory; lower [budget] memory, or use a larger voxel") from None
    except BrokenPipeError:
        raise  # Typer ends quietly, as `rytov ... | head` should
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        raise _stop(FAILED, f"{place}{error.strerror or error}") from None


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], labels: int) -> None:
    """The first `labels` columns hold names, and the rest numbers. No text is read as markup."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False)
    for index, heading in enumerate(headings):
        table.add_column(Text(heading), justify="left" if index < labels else "right")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    # Wider than any terminal, since a number cut short would be a wrong number.
    Console(width=10_000, highlight=False).print(table)
