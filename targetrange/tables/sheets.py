"""Turns the bytes of a file into sheets of cells: one for a text file, or those of a workbook."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from api_schemas.dataset import Separator
from targetrange.tables.decoding import decode, not_a_table
from targetrange.tables.delimited import Score, find_separator, split_rows, unwrapped
from targetrange.tables.reading import Reading, Row, listed, quoted
from targetrange.tables.workbooks.common import Workbook, open_archive
from targetrange.tables.workbooks.ods import Ods
from targetrange.tables.workbooks.xls import Xls
from targetrange.tables.workbooks.xlsx import Xlsx


class Sheet(NamedTuple):
    name: str | None
    """Its name in the workbook, or None for a text file."""
    rows: Iterator[Row]
    """Its rows. Text is split as they are taken, so the first few can be refused cheaply."""
    separator: Separator | None
    """What separates its cells, or None if a workbook stores them apart."""
    reading: Reading
    """The reading to go on with, which has this sheet's own notes and epoch."""


def read_sheets(content: bytes, reading: Reading, score: Score) -> Iterator[Sheet]:
    """Yield the sheets that may hold the table: the one asked for, or else those not hidden.

    `score` says how well some rows fit the table that the caller expects, and so chooses the
    separator of a text. Raises `InvalidRequestError` or `TooLargeError`.
    """
    workbook = _open_workbook(content, reading)
    if workbook is None:
        yield _of_text(None, decode(content, reading), reading, score)
        return
    for name in workbook.candidates(reading.options.sheet):
        own, rows = reading.without_notes(), workbook.rows(name)
        if others := [other for other in workbook.names if other != name]:
            own.note(f"Read the sheet {quoted(name)}, and not {listed(others)}", "sheet")
        if rows and not any(any(row.cells[1:]) for row in rows):  # A CSV pasted into one column.
            yield _of_text(name, "\n".join(row.cells[0] for row in rows), own, score)
        else:
            yield Sheet(name, iter(rows), None, replace(own, epoch=workbook.epoch))


def _open_workbook(content: bytes, reading: Reading) -> Workbook | None:
    """Open a workbook, or return None if the content may be text."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return Xls(content, reading)
    if not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    with open_archive(content, reading) as archive:
        if "xl/workbook.xml" in archive.namelist():
            return Xlsx(content, archive, reading)
        if "content.xml" in archive.namelist():
            return Ods(archive, reading)
    raise not_a_table("a zip archive but no workbook; unpack it, or save it anew")


def _of_text(name: str | None, text: str, reading: Reading, score: Score) -> Sheet:
    text = unwrapped(text, reading)
    separator = reading.options.separator or find_separator(text, score)
    return Sheet(name, split_rows(text, separator, reading), separator, reading)
