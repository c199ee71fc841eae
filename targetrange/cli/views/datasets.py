"""A dataset's series and notes."""

from __future__ import annotations

from typing import TYPE_CHECKING

from targetrange.cli.display import print_table, say
from targetrange.wording.formats import optional

if TYPE_CHECKING:
    from targetrange import Dataset

_MOST_NAMES = 6
_PERCENT = "{:z,.2%}".format


def print_dataset(dataset: Dataset) -> None:
    say(f"Dataset {dataset.id}, {dataset.frequency}\n")
    rows = [
        [
            series.name,
            series.kind,
            series.first_date,
            series.last_date,
            f"{series.observations:,}",
            f"{series.missing:,}",
            optional(series.last_value, "{:.10g}".format),
        ]
        for series in dataset.series
    ]
    print_table(["Series", "Kind", "From", "To", "Values", "Missing", "Last"], rows, labels=4)
    figures = [
        [
            f"{series.name}:",  # So that a script still finds one row that opens with the name.
            optional(series.annual_return, _PERCENT),
            optional(series.volatility, _PERCENT),
            optional(series.worst_return, _PERCENT),
            series.worst_date,
        ]
        for series in dataset.series
        if series.worst_date
    ]
    if figures:
        say()
        print_table(["Series", "Return a year", "Volatility", "Worst period", "Ending"], figures)
    if dataset.notes:
        say()
    for note in plain_notes(dataset):
        say(f"Note: {note}")


def plain_notes(dataset: Dataset) -> list[str]:
    """List the notes that are not also warnings."""
    warned = {warning.message for warning in dataset.warnings}
    return [note for note in dataset.notes if note not in warned]


def names_of(dataset: Dataset) -> str:
    names = [series.name for series in dataset.series]
    others = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {others} more" if others > 0 else "")
