"""What the commands print. Results go to standard output, and all else to standard error."""

import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from ictree_core.errors import Notice

_FIELD = re.compile(r"`([a-z_]+)`")
# A level from someone's file must not be able to move the cursor or recolour the terminal.
_CONTROL = re.compile(r"[\0-\t\v-\x1f\x7f-\x9f]")
_QUIET_SECONDS = 2.0
_SECONDS_BETWEEN_LINES = 5.0


def show(text: str) -> None:
    print(_printable(text), flush=True)


def tell(text: str) -> None:
    """Print a message, with the request fields that it names spelled as options."""
    text = text.replace("set `day_first` to true or false", "give --day-first or --month-first")
    text = _FIELD.sub(lambda field: "--" + field[1].replace("_", "-"), text)
    print(_printable(text), file=sys.stderr, flush=True)


def warn(notices: Iterable[Notice]) -> None:
    for notice in notices:
        tell(f"warning: {notice.message}")


@contextmanager
def working(task: str) -> Iterator[Callable[[float], None]]:
    """Show the progress of long work: a bar on a terminal, and a line now and then in a log."""
    from ictree_core.kernels import announcing_compiles

    with (
        announcing_compiles(tell),
        (_bar if sys.stderr.isatty() else _lines)(task) as advance,
    ):
        yield advance


@contextmanager
def _bar(task: str) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    columns = (task, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        # With no total, the bar pulses until the first report.
        item = bar.add_task(task, total=None)
        yield lambda share: bar.update(item, total=1.0, completed=share)


@contextmanager
def _lines(task: str) -> Iterator[Callable[[float], None]]:
    due = time.monotonic() + _QUIET_SECONDS

    def advance(share: float) -> None:
        nonlocal due
        if time.monotonic() >= due and share < 1:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            tell(f"{task}: {share:.0%}")

    yield advance


def _printable(text: str) -> str:
    return _CONTROL.sub(lambda control: repr(control[0])[1:-1], text)
