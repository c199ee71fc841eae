"""Reads xls, Excel's format until 2003, with xlrd.

Calamine could read it too, but it tells no number formats, and allocates whatever a file asks for.
"""

import io
from typing import Any

import xlrd

from targetrange.tables.reading import EXCEL_EPOCH, MAC_EPOCH, Reading, Row
from targetrange.tables.workbooks.common import Workbook, cell_of, refusing_damage, shows_percents


class Xls(Workbook):
    def __init__(self, content: bytes, reading: Reading) -> None:
        self._reading = reading
        with refusing_damage():
            self._book = book = xlrd.open_workbook(
                file_contents=_workbook_stream(content),
                logfile=io.StringIO(),
                formatting_info=True,
                on_demand=True,
                ragged_rows=True,
            )
            self._is_percent = [
                shows_percents(book.format_map[style.format_key].format_str or "")
                for style in book.xf_list
            ]
        self.epoch = MAC_EPOCH if book.datemode else EXCEL_EPOCH
        self.names = book.sheet_names()
        # Only a loaded sheet offers this publicly.
        hidden = dict(zip(self.names, book._sheet_visibility, strict=False))
        self.visible = [name for name in self.names if not hidden.get(name)]

    def rows(self, name: str) -> list[Row]:
        with refusing_damage():
            sheet = self._book.sheet_by_name(name)
            self._reading.require_within_limits(sheet.nrows, sheet.ncols)
            rows = [list(map(self._cell, sheet.row(at))) for at in range(sheet.nrows)]
            self._book.unload_sheet(name)
        padded = (cells + [""] * (sheet.ncols - len(cells)) for cells in rows)
        return [Row(line, cells) for line, cells in enumerate(padded, 1) if any(cells)]

    def _cell(self, cell: Any) -> str:
        if cell.ctype in (xlrd.XL_CELL_ERROR, xlrd.XL_CELL_BOOLEAN):
            return ""
        if cell.ctype == xlrd.XL_CELL_DATE and 0 < cell.value < 200_000:
            return cell_of(xlrd.xldate_as_datetime(cell.value, self._book.datemode))
        return cell_of(
            cell.value, cell.ctype == xlrd.XL_CELL_NUMBER and self._is_percent[cell.xf_index]
        )


class _Chain(dict[int, int]):
    """A table of sectors that gives each entry once, as xlrd would follow a loop for ever."""

    def __getitem__(self, sector: int) -> int:
        return self.pop(sector)


def _workbook_stream(content: bytes) -> bytes:
    document = xlrd.compdoc.CompDoc(content, logfile=io.StringIO())
    document.SSAT = _Chain(enumerate(document.SSAT))
    stream: bytes = document.get_named_stream("Workbook") or document.get_named_stream("Book")
    if not stream or stream.startswith(xlrd.compdoc.SIGNATURE):
        raise ValueError
    return stream
