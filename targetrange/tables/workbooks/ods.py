"""Reads OpenDocument spreadsheets.

A row or cell may say that it repeats a million times, so sizes must be checked before a library
expands it. That takes a pass over every cell, which may as well read the cell too.
"""

import zipfile
from datetime import date

from targetrange.tables.reading import Reading, Row
from targetrange.tables.workbooks.common import Workbook, cell_of, read_member, xml_parser


class Ods(Workbook):
    def __init__(self, archive: zipfile.ZipFile, reading: Reading) -> None:
        self._reading = reading
        self._sheets: dict[str, list[Row]] = {}
        self._rows: list[Row] = []
        self._cells: list[str] = []
        self._words: list[str] = []
        self._cell: dict[str, str] = {}
        self._hidden_styles: set[str] = set()
        self._style, self._in_comment = "", False
        self._line = self._column = self._repeats = self._cell_count = self._text_length = 0
        self.visible = []
        parser = xml_parser(self._open)
        parser.EndElementHandler, parser.CharacterDataHandler = self._close, self._write
        parser.Parse(read_member(archive, archive.getinfo("content.xml")), True)
        self.names = list(self._sheets)

    def rows(self, name: str) -> list[Row]:
        rows = self._sheets[name]
        width = max((len(row.cells) for row in rows), default=0)
        self._reading.require_within_limits(len(rows), width)
        return [Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in rows]

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        match tag:
            case "table:table-cell" | "table:covered-table-cell":
                self._cell, self._words = attributes, []
            case "text:p" | "text:s" | "text:tab" | "text:line-break":
                self._write(" ")
            case "table:table-row":
                self._cells, self._column = [], 0
                self._repeats = max(int(attributes.get("table:number-rows-repeated", 1)), 1)
            case "office:annotation":
                self._in_comment = True
            case "style:style":
                self._style = attributes.get("style:name", "")
            case "style:table-properties" if attributes.get("table:display") == "false":
                self._hidden_styles.add(self._style)
            case "table:null-date" if day := attributes.get("table:date-value"):
                self.epoch = date.fromisoformat(day[:10])
            case "table:table":
                name = attributes.get("table:name", str(len(self._sheets) + 1))
                self._rows, self._line = self._sheets.setdefault(name, []), 1
                if attributes.get("table:style-name") not in self._hidden_styles:
                    self.visible.append(name)

    def _write(self, text: str) -> None:
        if not self._in_comment:
            self._words.append(text)

    def _close(self, tag: str) -> None:
        match tag:
            case "table:table-cell" | "table:covered-table-cell":
                repeats = max(int(self._cell.get("table:number-columns-repeated", 1)), 1)
                if cell := self._value():
                    self._reading.require_within_limits(1, self._column + repeats)
                    self._cells += [""] * (self._column - len(self._cells)) + [cell] * repeats
                self._column += repeats
            case "table:table-row":
                if self._cells:
                    self._cell_count += self._repeats * len(self._cells)
                    self._text_length += self._repeats * sum(map(len, self._cells))
                    self._reading.require_within_limits(self._cell_count, 1)
                    self._reading.require_inflation_within_limit(self._text_length)
                    self._rows += [Row(self._line + at, self._cells) for at in range(self._repeats)]
                self._line += self._repeats
            case "office:annotation":
                self._in_comment = False

    def _value(self) -> str:
        kind = self._cell.get("office:value-type")
        if self._cell.get("calcext:value-type") == "error":
            return ""
        if kind in ("float", "currency", "percentage"):
            return cell_of(float(self._cell["office:value"]), kind == "percentage")
        return self._cell.get("office:date-value") or "".join(self._words).strip()
