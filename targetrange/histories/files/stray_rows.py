"""Dated rows that stand among a table's own and are no part of its series."""

import re
from collections import defaultdict
from collections.abc import Callable
from statistics import median_high

from targetrange.tables.dates import Spelling
from targetrange.tables.numbers import is_number
from targetrange.tables.reading import Reading, Row, lines_of
from targetrange.tables.words import is_event

_EVENT_CELLS = 8
_WORD = re.compile(r"[^\W\d_]{2}")
_SPANS = {3: "quarterly", 12: "yearly"}


def without_events(
    rows: list[Row], beside_date: Callable[[Row], list[str]], reading: Reading
) -> list[Row]:
    """Dividends and splits that are listed as rows among the prices."""
    sample = [beside_date(row) for row in rows[:: len(rows) // 50 + 1]]
    usual = median_high(sum(map(is_number, cells)) for cells in sample)

    def is_listed_event(row: Row) -> bool:
        cells = [cell for cell in row.cells[:_EVENT_CELLS] if cell[3:] and is_event(cell)]
        # A word alone may be a remark on a true price.
        has_amount = any(letter.isdecimal() for cell in cells for letter in cell)
        return bool(cells) and sum(map(is_number, beside_date(row))) < (
            usual if has_amount else usual - 1
        )

    wordy = (row for row in rows if _WORD.search(" ".join(row.cells[:_EVENT_CELLS])))
    events = [row.line for row in wordy if is_listed_event(row)]
    if not events or len(rows) - len(events) < 2:
        return rows
    reading.note(
        f"Left out {len(events)} dividend or split row{'s' * (len(events) > 1)}, on "
        f"{lines_of(events)}. Prices are not adjusted for them"
    )
    left_out = set(events)
    return [row for row in rows if row.line not in left_out]


def finest(rows: list[Row], spellings: list[Spelling | None], reading: Reading) -> list[Row]:
    """Without the years and quarters that sum up finer rows of the same table."""
    years = defaultdict(set)
    for spelling in filter(None, spellings):
        years[max(spelling.months, 1)].add(spelling.year)
    least = min(years, default=0)
    coarse = [span for span in years if span > least and years[span] & years[least]]
    kept = [
        row
        for row, spelling in zip(rows, spellings, strict=True)
        if not spelling or spelling.months not in coarse
    ]
    if not coarse or len(kept) < len(rows) / 3:
        return rows
    reading.note(
        f"Rows of different periods are mixed: left out {len(rows) - len(kept)} "
        f"{' and '.join(_SPANS[span] for span in coarse)} rows, and kept the finest"
    )
    return kept
