"""Finds the column of dates among a file's first rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from api_schemas.errors import InvalidRequestError
from targetrange.tables.dates import NUMERIC_FORMS, Spelling, spell
from targetrange.tables.numbers import is_number
from targetrange.tables.reading import (
    HEAD_ROWS,
    Reading,
    Row,
    listed,
    quoted,
)
from targetrange.tables.words import DATE_WORDS, folded

_MOST_CELLS = 40_000
_FEWEST_ROWS = 12
_CALENDARS = {
    r"25\d\d(?![.,]\d+$)": "Thai, of the Buddhist era (subtract 543)",
    r"1[34]\d\d(?=[-/])|(?<=[-/])1[34]\d\d": "Persian or Islamic",
    r"^(?:[89]\d|1[01]\d)(?=[01]\d[0-3]\d$|[/年])": "Taiwanese (add 1911)",
}


class NoTableError(InvalidRequestError):
    """No dated numbers were found."""


@dataclass
class _Candidate:
    column: int
    dates: list[Spelling] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)
    numbers: int = 0
    """Cells that are numbers and no dates."""

    @property
    def is_headed(self) -> bool:
        return any(folded(heading) in DATE_WORDS for heading in self.headings)

    @property
    def is_unmistakable(self) -> bool:
        return 2 * sum(date.form not in NUMERIC_FORMS for date in self.dates) > len(self.dates)

    @property
    def is_credible(self) -> bool:
        """Numbers such as 2015 or 43831 are dates only if heading, place or order say so."""
        if len(self.dates) < 2:
            return False
        if self.is_unmistakable:  # Unless they are only dates of release, above a series.
            return self.numbers <= len(self.dates)
        if 4 * self.numbers > len(self.dates):
            return False
        first = self.dates[0]
        if self.is_headed or (first.form == "digits" and first.month is not None):
            return True
        keys = [date[1:] for date in self.dates if date.precision == first.precision]
        in_order = keys in (sorted(keys), sorted(keys, reverse=True)) and keys[0] != keys[-1]
        no_year_skipped = all(abs(a.year - b.year) <= 1 for a, b in pairwise(self.dates))
        is_enough = first.month is None or len(keys) >= _FEWEST_ROWS
        return self.column <= 1 and in_order and no_year_skipped and is_enough

    @property
    def label(self) -> str:
        return self.headings[-1] if self.headings else str(self.column + 1)


def find_date_columns(rows: Sequence[Row], reading: Reading) -> list[int]:
    """More than one if tables stand side by side, each with its own dates."""
    candidates = _survey(rows[:HEAD_ROWS], reading)
    if wanted := reading.options.date_column:
        return [_named(wanted, candidates)]
    credible = [one for one in candidates if one.is_credible]
    if not credible:
        detail = (
            f"No table of dated numbers was found. {_why_undated(rows[:HEAD_ROWS], candidates)}"
        )
        raise NoTableError.at(detail=detail)
    most = max(len(one.dates) for one in credible)
    credible = [one for one in credible if 4 * len(one.dates) > most or one.is_headed]
    unmistakable = [one for one in credible if one.is_unmistakable]
    headed = [one for one in unmistakable or credible if one.is_headed]
    chosen = headed or unmistakable or credible[:1]
    if len(chosen) > 1 and not _each_has_values(chosen, candidates):
        if any(one.dates != chosen[0].dates for one in chosen):
            labels = listed(one.label for one in chosen)
            detail = f"Several columns hold dates: {labels}. Name one in date_column."
            raise InvalidRequestError.at("date_column", detail=detail)
        del chosen[1:]
    numbers = ", ".join(str(one.column + 1) for one in chosen[:8])
    if len(chosen) > 1:
        reading.note(f"Columns {numbers} each date the values to their right", "date_column")
    else:
        reading.note(f"Dates are in column {numbers}", "date_column")
    return [one.column for one in chosen]


def _why_undated(rows: Sequence[Row], candidates: list[_Candidate]) -> str:
    need = "A table needs a column of dates and two rows or more"
    numeric = [row for row in rows if any(map(is_number, row.cells[:_FEWEST_ROWS]))]
    if len(numeric) < 2:
        row = rows[len(rows) // 2]
        seen = f"line {row.line} has {listed(row.cells, 3)}"
        return f"{need} of numbers, and {seen}. If that is several cells, give separator."
    row = numeric[len(numeric) // 2]
    column = next((one.column for one in candidates if one.is_headed), 0)
    cell = row.at(column)
    fact = f"{need}, and {quoted(cell)} on line {row.line} is not known as a date"
    for years, calendar in _CALENDARS.items():
        if re.search(rf"(?<![\d.])(?:{years})", cell):
            return f"{fact}. Its year may be {calendar}: write the dates in the Western calendar."
    return (
        f"{fact}. Give date_column or date_format. Values without dates go in a job's "
        "market.series."
    )


def _survey(rows: Sequence[Row], reading: Reading) -> list[_Candidate]:
    candidates = [_Candidate(column) for column in range(max(len(row.cells) for row in rows))]
    cells = 0
    for count, row in enumerate(rows):
        if cells > _MOST_CELLS and count > _FEWEST_ROWS:
            break
        for candidate, cell in zip(candidates, row.cells, strict=False):
            if not cell:
                continue
            cells += 1
            if spelling := spell(cell, reading.options.date_format):
                candidate.dates.append(spelling)
            elif is_number(cell):
                candidate.numbers += 1
            elif len(candidate.dates) < 2:
                candidate.headings.append(cell)
    return candidates


def _named(wanted: str, candidates: list[_Candidate]) -> int:
    found = [one for one in candidates if wanted.casefold() in map(str.casefold, one.headings)]
    found = found or [one for one in candidates if wanted == str(one.column + 1)]
    if found and found[0].dates:
        return found[0].column
    dated = listed(one.label for one in candidates if one.is_credible)
    fact = "This column holds no dates" if found else "There is no such column"
    mend = f"Give one of {dated}" if dated else "Give date_format if their spelling is unusual"
    raise InvalidRequestError.at("date_column", detail=f"{fact}. {mend}.")


def _each_has_values(chosen: list[_Candidate], candidates: list[_Candidate]) -> bool:
    edges = [*(one.column for one in chosen), len(candidates)]
    return all(
        any(one.numbers or (one.dates and not one.is_unmistakable) for one in candidates[a + 1 : b])
        for a, b in pairwise(edges)
    )
