"""Text for the terminal: rich where there is one, plain in a pipe or a log."""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest

import click

from trialrun.errors import Problem

_MOST_PROBLEMS = 200
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Text from a spec or data file must not steer the terminal."""
    return _CONTROL.sub("\ufffd", text)


def say(text: str = "", *, err: bool = False, colour: str | None = None) -> None:
    encoding = (sys.stderr if err else sys.stdout).encoding or "utf-8"
    click.secho(printable(text).encode(encoding, "replace").decode(encoding), err=err, fg=colour)


def show_problems(problems: Sequence[Problem]) -> None:
    for problem in problems[:_MOST_PROBLEMS]:
        first, _, rest = str(problem).partition("\n")
        say(first, err=True, colour="red")
        if rest:
            say(rest, err=True)
    shown = f" (the first {_MOST_PROBLEMS} are shown)" * (len(problems) > _MOST_PROBLEMS)
    say(f"{len(problems):,} error{'s' * (len(problems) != 1)}{shown}.", err=True)


def show_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    if not sys.stdout.isatty():
        parts = ([cell.replace("−", "-").split("\n") for cell in row] for row in (header, *rows))
        plain = [line for row in parts for line in zip_longest(*row, fillvalue="")]
        widths = [max(len(row[j]) for row in plain) for j in range(len(header))]
        say(title)
        for row in plain:
            say("  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
        return
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(title=Text(printable(title), "bold"), title_justify="left", box=box.SIMPLE_HEAD)
    for name in header:
        table.add_column(Text(printable(name)))
    for cells in rows:
        table.add_row(*(Text(printable(cell)) for cell in cells))
    Console().print(table)


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """Gives a function that is told what starts now, how many steps are done, and how many there are."""
    if not sys.stderr.isatty():
        yield lambda step, done, total: say(f"[{done + 1}/{total}] {step}" if done < total else step, err=True)
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (
        SpinnerColumn(),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Reading the data", total=None)
        yield lambda step, done, total: bar.update(task, description=printable(step), completed=done, total=total)
