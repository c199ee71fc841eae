"""From text to rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from api_schemas.dataset import Separator
from api_schemas.errors import InvalidRequestError
from targetrange.tables.dates import spell
from targetrange.tables.numbers import is_number
from targetrange.tables.reading import HEAD_ROWS, MOST_COLUMNS, Reading, Row

# Ties go to the first: commas and spaces also occur inside numbers and dates.
_SEPARATORS: dict[Separator, str] = {
    "tab": "\t",
    "semicolon": ";",
    "pipe": "|",
    "comma": ",",
    "space": " ",
}
_SAMPLE_CHARACTERS = 2**20
_SAMPLE_COLUMNS = 40
_MOST_LINES_IN_A_ROW = 10
_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]+")
_WRAPPED = re.compile(r'^"(?=[^\r\n]*?[,;\t|])((?:[^"\r\n]++|"")++)"[,;]*+(?=\r|$)', re.MULTILINE)
_PADDING = " \0\t\r\n\u00a0\u202f\u3000\u200b\u200e\u200f\ufeff"


def unwrapped(text: str, reading: Reading) -> str:
    """A spreadsheet that took each line for one cell saves it in quotes."""
    lines = [line for line in text[:_SAMPLE_CHARACTERS].splitlines()[:HEAD_ROWS] if line]
    if 2 * sum(bool(_WRAPPED.match(line)) for line in lines) <= len(lines):
        return text
    reading.note("Each whole line is wrapped in quotes, which were taken off")
    return _WRAPPED.sub(lambda found: found[1].replace('""', '"'), text)


def find_separator(text: str, reading: Reading) -> Separator:
    if reading.options.separator:
        return reading.options.separator
    sample = text[:_SAMPLE_CHARACTERS]
    scores: dict[Separator, int] = {
        name: _dated_rows(sample, name, reading) for name in _SEPARATORS if name != "space"
    }
    best = max(scores, key=scores.__getitem__)
    if scores[best] < 2 and _dated_rows(sample, "space", reading) > max(scores[best], 1):
        best = "space"
    elif not scores[best]:
        best = max(scores, key=lambda name: sample.count(_SEPARATORS[name]))
    reading.note(f"Cells are separated by a {best}", "separator")
    return best


def split_rows(text: str, separator: Separator, reading: Reading) -> Iterator[Row]:
    """Lazy, so that a file can be refused on the sight of its first rows."""
    width = 1
    for line, cells in _records(_lines(text, separator, reading), separator):
        if len(cells) > width or line % 1024 == 0:
            width = max(width, len(cells))
            reading.require_within_limits(line, width)
        if any(cells):
            yield Row(line, cells)


def _lines(text: str, separator: Separator, reading: Reading) -> Iterator[str]:
    reading.require_within_limits(max(text.count("\n"), text.count("\r")), 2)
    # Not through `StringIO`, whose copy takes four bytes for each character.
    for found in _LINE.finditer(text):
        line = found[0]
        if len(line) > MOST_COLUMNS and separator != "space":
            reading.require_within_limits(1, line.count(_SEPARATORS[separator]))
        yield line.strip() if separator == "space" else line


def _records(lines: Iterator[str], separator: Separator) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=_SEPARATORS[separator], skipinitialspace=True)
    line = 1
    with suppress(csv.Error):
        for cells in reader:
            if reader.line_num - line >= _MOST_LINES_IN_A_ROW:
                break
            yield line, [cell.strip(_PADDING) for cell in cells]
            line = reader.line_num + 1
        else:
            return
    detail = f"Line {line} has a quotation mark that is never closed, or no table cells. Mend it."
    raise InvalidRequestError.at(detail=detail)


def _dated_rows(sample: str, separator: Separator, reading: Reading) -> int:
    """How many of the first rows this separator cuts into a date and something to go with it."""
    count = 0
    with suppress(InvalidRequestError):
        for _, cells in islice(_records(io.StringIO(sample, None), separator), HEAD_ROWS):
            ends = cells if len(cells) <= _SAMPLE_COLUMNS else cells[:_SAMPLE_COLUMNS] + cells[-1:]
            dated = next((cell for cell in ends if spell(cell, reading.options.date_format)), None)
            if dated is not None:
                ends.remove(dated)
                count += any(
                    is_number(cell) or spell(cell, reading.options.date_format) for cell in ends
                )
    return count
