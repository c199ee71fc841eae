"""Datasets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from targetrange.cli.display import figure, print_table, say

if TYPE_CHECKING:
    from targetrange import Dataset

_MOST_NAMES = 6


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
            figure(series.last_value, "{:.10g}".format),
        ]
        for series in dataset.series
    ]
    print_table(["Series", "Kind", "From", "To", "Values", "Missing", "Last"], rows, labels=4)
    if dataset.notes:
        say()
    for note in dataset.notes:
        say(f"Note: {note}")


def print_datasets(datasets: Sequence[Dataset]) -> None:
    rows = [
        [dataset.id, f"{dataset.created_at:%Y-%m-%d}", dataset.frequency, names_of(dataset)]
        for dataset in datasets
    ]
    print_table(["Dataset", "Created", "Frequency", "Series"], rows, labels=4)


def names_of(dataset: Dataset) -> str:
    names = [series.name for series in dataset.series]
    others = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {others} more" if others > 0 else "")
