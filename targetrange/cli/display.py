"""Text, tables, JSON and progress on a terminal or in a pipe."""

from __future__ import annotations

import json
import sys
import textwrap
import time
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import typer
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table as RichTable

if TYPE_CHECKING:
    from targetrange import Client, Job, Notice
    from targetrange.wording.tables import Table

_GAP = 2
_HEADING_WIDTH = 14
_UNWRAPPED = 1_000_000
_LONG_QUEUE_SECONDS = 8.0
_WHY_QUEUED = (
    "Still queued. The workers are busy, none is running, or a first start is compiling the "
    "solver, which takes up to a minute."
)


def _console(*, stderr: bool) -> Console:
    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    # Without markup, since names come from users and may hold square brackets.
    return Console(
        markup=False,
        highlight=False,
        emoji=False,
        stderr=stderr,
        width=None if is_terminal else _UNWRAPPED,
    )


output = _console(stderr=False)
messages = _console(stderr=True)


def printable(text: str) -> str:
    """Spell out control characters, so that a user's text cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def say(text: str = "") -> None:
    """Print a part of the command's result, on standard output."""
    output.print(printable(text))


def tell(text: str, style: str | None = None) -> None:
    """Print a remark beside the result, on standard error."""
    messages.print(printable(text), style=style)


def print_json(value: object) -> None:
    from pydantic_core import to_jsonable_python

    # ASCII only, so that it is safe in any terminal and reads alike under any locale.
    typer.echo(json.dumps(to_jsonable_python(value), indent=2))


def print_warnings(warnings: Iterable[Notice], about: str = "") -> None:
    for warning in warnings:
        label = f"Warning ({about})" if about else "Warning"
        output.print(printable(f"{label}: {warning.message}"), style="yellow")


def print_figures(table: Table) -> None:
    """Print a table of `wording`, with long headings of figures folded to keep it narrow."""
    text, figures = table.headings[: table.text_columns], table.headings[table.text_columns :]
    folded = (textwrap.fill(each, _HEADING_WIDTH, break_long_words=False) for each in figures)
    print_table([*text, *folded], table.rows, labels=table.text_columns)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], *, labels: int = 1) -> None:
    """Print `labels` columns of text and then columns of figures, cutting nothing off."""
    cells = [[printable(cell) for cell in row] for row in (headings, *rows)]
    widths = _column_widths(list(zip(*cells, strict=True)))
    if widths is None:
        _print_as_records(cells[0], cells[1:])
        return
    table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for index, (heading, width) in enumerate(zip(cells[0], widths, strict=True)):
        table.add_column(heading, justify="left" if index < labels else "right", width=width)
    for row in cells[1:]:
        table.add_row(*row)
    output.print(table)


def _column_widths(columns: Sequence[Sequence[str]]) -> list[int] | None:
    """Fit the columns to the terminal, or give None if that would break an id or a figure."""
    texts = ["\n".join(column) for column in columns]
    widths = [max(map(cell_len, text.split("\n"))) for text in texts]
    least = [max(map(cell_len, text.split()), default=0) for text in texts]
    room = output.width - _GAP * (len(columns) - 1)
    if sum(least) > room:
        return None
    while sum(widths) > room:
        widths[max(range(len(widths)), key=lambda index: widths[index] - least[index])] -= 1
    return widths


def _print_as_records(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for first, *others in rows:
        output.print(f"{headings[0]}: {first}", style="bold")
        for heading, cell in zip(headings[1:], others, strict=True):
            output.print(f"  {' '.join(heading.split())}: {cell}")


def wait_with_progress_bar(
    client: Client, job: Job, *, timeout: float | None = None, label: str = ""
) -> Job:
    columns = (
        TextColumn("{task.description:<24}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    explain_at = time.monotonic() + _LONG_QUEUE_SECONDS
    bar = Progress(*columns, console=messages, transient=True)
    task = bar.add_task("", total=1)

    def show(now: Job) -> None:
        nonlocal explain_at
        stage = printable(f"{label} {now.progress.stage}".strip())
        bar.update(task, description=stage, completed=now.progress.fraction)
        if now.status == "queued" and time.monotonic() > explain_at:
            tell(_WHY_QUEUED)
            explain_at = float("inf")

    if not sys.stderr.isatty():
        return client.wait(job.id, timeout=timeout, on_progress=show)
    with bar:
        return client.wait(job.id, timeout=timeout, on_progress=show)
