"""Holds what all stages of reading one file share: its options, its limits and its notes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple, Self

from api_schemas.dataset import UploadOptions

MAX_COLUMNS = 30_000
EXCEL_EPOCH, MAC_EPOCH = date(1899, 12, 30), date(1904, 1, 1)
"""The two days from which Excel may count its dates."""
HEAD_ROWS = 500
"""A table must begin within this many rows, so that other files are refused quickly."""


class TooLargeError(ValueError):
    """The file is beyond a limit. Over HTTP this is a 413."""


class Number(str):
    """A cell that a workbook stores as a number, so that no locale applies to it."""

    __slots__ = ()


class Percent(Number):
    """A number that the workbook shows as a percent, such as 0.0058 for 0.58%."""

    __slots__ = ()


class Row(NamedTuple):
    """A row that is not blank."""

    line: int
    """Its number in the file or sheet, counted from 1."""
    cells: list[str]
    """Its cells, without the spaces around them."""

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Reading:
    """The options and limits under which one file is read, and the notes made on the way."""

    options: UploadOptions
    today: date
    max_cells: int
    max_inflated_bytes: int
    epoch: date = EXCEL_EPOCH
    """The day that a date written as the plain number 0 stands for."""
    notes: list[str] = field(default_factory=list)

    @property
    def latest_year(self) -> int:
        """The last year that two digits can mean."""
        return self.options.latest_year or self.today.year + 1

    def without_notes(self) -> Self:
        """Copy this without its notes, for an attempt that may be thrown away."""
        return replace(self, notes=[])

    def note(self, finding: str, parameter: str | None = None) -> None:
        """Record a finding. A guess that `parameter` overrides is left out if that was given."""
        if parameter is None:
            text = f"{finding}."
        elif getattr(self.options, parameter) == UploadOptions.model_fields[parameter].default:
            text = f"{finding}. Override with {parameter}=."
        else:
            return
        if text not in self.notes:
            self.notes.append(text)

    def require_within_limits(self, rows: int, columns: int) -> None:
        if columns > MAX_COLUMNS:
            raise TooLargeError(f"The table has more than {MAX_COLUMNS:,} columns. Split it.")
        if rows * columns > self.max_cells:
            raise TooLargeError(
                f"The table spans more than {self.max_cells:,} cells. Drop rows, columns or stray "
                "far-off cells, or have the service's TARGETRANGE_MAX_DATASET_CELLS raised."
            )

    def require_inflation_within_limit(self, size: int) -> None:
        if size > self.max_inflated_bytes:
            raise TooLargeError(
                f"The workbook inflates to more than {self.max_inflated_bytes:,} bytes. Save the "
                "table as CSV."
            )


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Iterable[str], most: int = 8) -> str:
    every = list(texts)
    more = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(map(quoted, every[:most])) + more


def lines_of(lines: Sequence[int]) -> str:
    more = f" and {len(lines) - 5} more" if len(lines) > 5 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:5]))}{more}"
