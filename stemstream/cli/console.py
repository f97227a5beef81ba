"""What the command shows besides events: messages, facts and the progress bar.

Rich is slow to load, so it is imported only for a terminal.
"""

import json
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..adapters.text import printable


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        try:
            print(prefix + printable(record.getMessage()), file=sys.stderr, flush=True)
        except OSError:
            logging.raiseExceptions = False  # With nowhere to report, detection still goes on.


def show_messages() -> None:
    logger = logging.getLogger("stemstream")
    logger.handlers, logger.propagate = [_Handler()], False
    logger.setLevel(logging.INFO)


def show_facts(facts: dict[str, Any]) -> None:
    """One JSON object: on one line for a program, and a line a key for a person."""
    lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in facts.items())
    print(f"{{\n{lines}\n}}" if sys.stdout.isatty() else json.dumps(facts), flush=True)


_IN_SECONDS = ("tolerance", "start_error", "end_error", "time_error", "delay", "held_out_from")


def show_table(facts: dict[str, Any]) -> None:
    """A table for a person, and one JSON object for a program."""
    if not sys.stdout.isatty():
        show_facts(facts)
        return
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(show_header=False, box=None, padding=(0, 3, 0, 0))
    for name, value in facts.items():
        text = ", ".join(f"{key} = {each}" for key, each in value.items()) if isinstance(value, dict) else str(value)
        text = "none" if value is None else f"{value:.3f} s" if name in _IN_SECONDS else text
        table.add_row(Text(name.replace("_", " "), "dim"), Text(printable(text), "bold" if name == "f1" else ""))
    Console().print(table)


_LARGE = 8 << 20


@contextmanager
def progress(size: int, position: Callable[[], int]) -> Iterator[Callable[[], None] | None]:
    """Yields a function that redraws the bar, or None if there is no terminal or the file is small."""
    if not sys.stderr.isatty() or size < _LARGE:
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    columns = ("replaying", BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    # Events printed on the same terminal go through the bar's console, which keeps the bar beneath them.
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task("", total=size)
        yield lambda: bar.update(task, completed=position())
