"""Reads xlsx, Excel's format since 2007, with calamine.

Calamine holds a sheet as one dense rectangle, with a copy of a shared text in each cell that uses
it. So a few kilobytes can ask it for terabytes, and a failed allocation ends the process. The XML
is therefore surveyed first, which also finds what calamine does not tell: the cells that are shown
as percents, and the epoch. openpyxl would tell both, but it refuses strict workbooks, and those
whose styles have small faults.
"""

import io
import re
import zipfile
from collections import defaultdict
from xml.parsers import expat

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from targetrange.tables.reading import MAC_EPOCH, Reading, Row
from targetrange.tables.workbooks.common import (
    Workbook,
    cell_of,
    read_member,
    refusing_damage,
    shows_percents,
    xml_parser,
)

_REFERENCE = re.compile(r"([A-Za-z]{1,7})([0-9]{1,10})")
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}

PercentCells = dict[int, list[int]]
"""The columns that are shown as percents, by row. Both count from 1."""


class Xlsx(Workbook):
    def __init__(self, content: bytes, archive: zipfile.ZipFile, reading: Reading) -> None:
        self._percents = _survey_workbook(archive, reading)
        settings = _elements(archive, "xl/workbook.xml", "workbookPr")
        if any(each.get("date1904", "").strip() in ("1", "true") for _, each in settings):
            self.epoch = MAC_EPOCH
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.names = self._book.sheet_names
        self.visible = [
            sheet.name
            for sheet in self._book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        ]

    def rows(self, name: str) -> list[Row]:
        with refusing_damage():
            values = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        percents, rows = self._percents.get(name, {}), []
        while values:  # From the end, to free each row as it is converted.
            line, marked = len(values), set(percents.get(len(values), ()))
            cells = [cell_of(value, at in marked) for at, value in enumerate(values.pop(), 1)]
            if any(cells):
                rows.append(Row(line, cells))
        return rows[::-1]


def _survey_workbook(archive: zipfile.ZipFile, reading: Reading) -> dict[str, PercentCells]:
    """Check the workbook's size, and find the cells of each sheet that are shown as percents.

    Raises `TooLargeError`, or any other error for an archive that is no sound xlsx.
    """
    survey = _Survey(reading, _percent_styles(archive))
    sheets, percents = _sheets_by_file(archive), {}
    members = archive.infolist()
    # Shared texts first, as the sheets refer to them.
    for member in sorted(members, key=lambda one: "sharedstrings" not in one.filename.lower()):
        text, file = read_member(archive, member), _file_name(member.filename)
        if "sharedstrings" in file:
            survey.measure(text)
        elif b"sheetData" in text and (file in sheets or text.lstrip().startswith(b"<")):
            percents[sheets.get(file, "")] = survey.measure(text)
    return percents


def _file_name(path: str) -> str:
    return path.replace("\\", "/").rpartition("/")[2].lower()


def _elements(archive: zipfile.ZipFile, path: str, *tags: str) -> list[tuple[str, dict[str, str]]]:
    found = []

    def keep(tag: str, attributes: dict[str, str]) -> None:
        if (name := tag.rpartition(":")[2]) in tags:
            found.append((name, {key.rpartition(":")[2]: text for key, text in attributes.items()}))

    for member in archive.infolist():
        if member.filename.replace("\\", "/").lower() == path:
            xml_parser(keep).Parse(read_member(archive, member), True)
    return found


def _sheets_by_file(archive: zipfile.ZipFile) -> dict[str, str]:
    sheets = _elements(archive, "xl/workbook.xml", "sheet")
    names = {sheet.get("id"): sheet.get("name", "") for _, sheet in sheets}
    links = [link for _, link in _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")]
    return {_file_name(link["Target"]): names[link["Id"]] for link in links if link["Id"] in names}


def _percent_styles(archive: zipfile.ZipFile) -> set[str]:
    formats, styles = dict(_BUILT_IN_FORMATS), []
    for tag, attributes in _elements(archive, "xl/styles.xml", "numFmt", "cellXfs", "xf"):
        number = attributes.get("numFmtId", "0")
        if tag == "xf":
            styles.append(shows_percents(formats.get(number, "")))
        elif tag == "numFmt":
            formats[number] = attributes.get("formatCode", "")
        else:  # Those before it are named styles, which cells do not refer to.
            styles.clear()
    return {str(style) for style, is_percent in enumerate(styles) if is_percent}


class _Survey:
    def __init__(self, reading: Reading, percent_styles: set[str]) -> None:
        self._percent_styles = percent_styles
        self._percents: PercentCells = {}
        self._reading = reading
        self._shared_lengths: list[int] = []
        self._column_numbers: dict[str, int] = {}
        self._text_length = self._earlier_cells = 0
        self._row = self._column = self._height = self._width = 0
        self._parser = expat.ParserCreate()

    def measure(self, part: bytes) -> PercentCells:
        self._earlier_cells += self._height * self._width
        self._row = self._column = self._height = self._width = 0
        self._parser, self._percents = xml_parser(self._open), defaultdict(list)
        self._parser.Parse(part, True)
        return self._percents

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        match tag.rpartition(":")[2]:
            case "c":
                self._move_to(attributes.get("r"))
                if attributes.get("s", "0") in self._percent_styles:
                    self._percents[self._row].append(self._column)
                is_shared = attributes.get("t") == "s"
                self._parser.CharacterDataHandler = self._use_shared if is_shared else None
            case "v" | "is" if self._row > self._height or self._column > self._width:
                self._grow()
            case "row":
                self._row, self._column = int(attributes.get("r", self._row + 1)), 0
            case "si":
                self._shared_lengths.append(0)
                self._parser.CharacterDataHandler = self._extend_shared
            case "sst":
                self._reading.require_within_limits(int(attributes.get("uniqueCount", 0)), 1)

    def _move_to(self, reference: str | None) -> None:
        if reference is None:
            self._column += 1
            return
        if not (found := _REFERENCE.fullmatch(reference)):
            raise expat.ExpatError
        letters, self._row = found[1], int(found[2])
        if letters not in self._column_numbers:
            digits = enumerate(reversed(letters.upper().encode()))
            self._column_numbers[letters] = sum((code - 64) * 26**place for place, code in digits)
        self._column = self._column_numbers[letters]

    def _grow(self) -> None:
        self._height, self._width = max(self._height, self._row), max(self._width, self._column)
        self._reading.require_within_limits(1, self._width)
        self._reading.require_within_limits(self._earlier_cells + self._height * self._width, 1)

    def _extend_shared(self, text: str) -> None:
        self._shared_lengths[-1] += len(text)

    def _use_shared(self, text: str) -> None:
        if text.strip().isdecimal():
            self._text_length += self._shared_lengths[int(text)]
            self._reading.require_inflation_within_limit(self._text_length)
