"""Splits delimited text into rows of cells.

The separator is the one under which the expected table appears. A general sniffer such as
`csv.Sniffer` looks for regular rows instead, which titles and decimal commas mislead.
"""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

from api_schemas.dataset import Separator
from api_schemas.errors import InvalidRequestError
from targetrange.tables.reading import HEAD_ROWS, MAX_COLUMNS, Reading, Row

Score = Callable[[list[Row]], int]
"""Says how well the first rows of a text fit the expected table. 0 means not at all."""

# Ties go to the first: commas and spaces also occur inside numbers and dates.
_SEPARATORS: dict[Separator, str] = {
    "tab": "\t",
    "semicolon": ";",
    "pipe": "|",
    "comma": ",",
    "space": " ",
}
_SAMPLE_CHARACTERS = 2**20
_MAX_LINES_IN_A_ROW = 10
_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]+")
_WRAPPED = re.compile(r'^"(?=[^\r\n]*?[,;\t|])((?:[^"\r\n]++|"")++)"[,;]*+(?=\r|$)', re.MULTILINE)
_PADDING = " \0\t\r\n\u00a0\u202f\u3000\u200b\u200e\u200f\ufeff"


def unwrapped(text: str, reading: Reading) -> str:
    """Take off the quotes that a spreadsheet puts around lines that it took for single cells."""
    lines = [line for line in text[:_SAMPLE_CHARACTERS].splitlines()[:HEAD_ROWS] if line]
    if 2 * sum(bool(_WRAPPED.match(line)) for line in lines) <= len(lines):
        return text
    reading.note("Each whole line is wrapped in quotes, which were taken off")
    return _WRAPPED.sub(lambda found: found[1].replace('""', '"'), text)


def find_separator(text: str, score: Score) -> Separator:
    """Choose the separator whose first rows score highest, or else the most frequent one."""
    sample = text[:_SAMPLE_CHARACTERS]

    def scored(separator: Separator) -> int:
        rows = []
        with suppress(InvalidRequestError):  # Quotes make no sense with a wrong separator.
            records = _records(io.StringIO(sample, None), separator)
            for row in islice((row for row in records if any(row.cells)), HEAD_ROWS):
                rows.append(row)
        return score(rows)

    scores: dict[Separator, int] = {name: scored(name) for name in _SEPARATORS if name != "space"}
    best = max(scores, key=scores.__getitem__)
    if scores[best] < 2 and scored("space") > max(scores[best], 1):
        return "space"
    return best if scores[best] else max(scores, key=lambda name: sample.count(_SEPARATORS[name]))


def split_rows(text: str, separator: Separator, reading: Reading) -> Iterator[Row]:
    """Yield the rows that are not blank, checking the limits on size along the way."""
    width = 1
    for row in _records(_lines(text, separator, reading), separator):
        if len(row.cells) > width or row.line % 1024 == 0:
            width = max(width, len(row.cells))
            reading.require_within_limits(row.line, width)
        if any(row.cells):
            yield row


def _lines(text: str, separator: Separator, reading: Reading) -> Iterator[str]:
    reading.require_within_limits(max(text.count("\n"), text.count("\r")), 2)
    # Not through `StringIO`, whose copy takes four bytes for each character.
    for found in _LINE.finditer(text):
        line = found[0]
        if len(line) > MAX_COLUMNS and separator != "space":
            reading.require_within_limits(1, line.count(_SEPARATORS[separator]))
        yield line.strip() if separator == "space" else line


def _records(lines: Iterator[str], separator: Separator) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=_SEPARATORS[separator], skipinitialspace=True)
    line = 1
    with suppress(csv.Error):
        for cells in reader:
            if reader.line_num - line >= _MAX_LINES_IN_A_ROW:
                break
            yield Row(line, [cell.strip(_PADDING) for cell in cells])
            line = reader.line_num + 1
        else:
            return
    detail = f"Line {line} has a quotation mark that is never closed, or no table cells. Mend it."
    raise InvalidRequestError.at(detail=detail)
