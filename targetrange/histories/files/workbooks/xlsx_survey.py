"""Measures a workbook before it is opened.

The workbook reader holds a sheet as one dense rectangle, with a copy of a shared text in each cell
that uses it. So a few kilobytes can ask it for terabytes, and a failed allocation ends the process.
"""

import io
import re
import zipfile
import zlib
from xml.parsers import expat

from targetrange.histories.files.context import Reading, TooLargeError
from targetrange.histories.files.decoding import not_a_table

DAMAGED = "a damaged workbook"

_MOST_MEMBERS = 2_000
_REFERENCE = re.compile(r"([A-Za-z]{1,7})([0-9]{1,10})")
_BROKEN = (zipfile.BadZipFile, zlib.error, expat.ExpatError, RuntimeError, EOFError, ValueError)


def survey_workbook(content: bytes, reading: Reading, max_inflated_bytes: int) -> None:
    """Raises `TooLargeError`, or `InvalidRequestError` for an archive that is no sound xlsx."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            is_workbook = "xl/workbook.xml" in archive.namelist()
            _check_inflation(sum(one.file_size for one in archive.infolist()), max_inflated_bytes)
            if is_workbook:
                _survey_members(archive, _Survey(reading, max_inflated_bytes))
    except TooLargeError:
        raise
    except (*_BROKEN, LookupError, OSError):
        raise not_a_table(DAMAGED) from None
    if not is_workbook:
        raise not_a_table("a zip archive but no xlsx workbook; unpack it, or save it anew")


def _check_inflation(size: int, limit: int) -> None:
    if size > limit:
        raise TooLargeError(
            f"The workbook inflates to more than {limit:,} bytes. Save the table as CSV."
        )


def _survey_members(archive: zipfile.ZipFile, survey: "_Survey") -> None:
    members = archive.infolist()
    if len(members) > _MOST_MEMBERS:
        raise TooLargeError(f"The workbook has over {_MOST_MEMBERS:,} parts. Save it as CSV.")
    # Shared texts first, as the sheets refer to them.
    for member in sorted(members, key=lambda one: "sharedstrings" not in one.filename.lower()):
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise zipfile.BadZipFile
        with archive.open(member) as stream:
            # Never more than it declares: a member that lies about its size fails its checksum.
            text = stream.read(member.file_size + 1)
        if b"sheetData" in text or "sharedstrings" in member.filename.lower():
            survey.measure(text)


class _Survey:
    def __init__(self, reading: Reading, max_text: int) -> None:
        self._reading, self._max_text = reading, max_text
        self._shared_lengths: list[int] = []
        self._column_numbers: dict[str, int] = {}
        self._text_length = self._earlier_cells = 0
        self._row = self._column = self._height = self._width = 0
        self._parser = expat.ParserCreate()

    def measure(self, part: bytes) -> None:
        self._earlier_cells += self._height * self._width
        self._row = self._column = self._height = self._width = 0
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._refuse_entities
        self._parser.StartElementHandler = self._open
        self._parser.Parse(part, True)

    def _refuse_entities(self, *_: object) -> None:
        raise expat.ExpatError

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        match tag.rpartition(":")[2]:
            case "c":
                self._move_to(attributes.get("r"))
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
            _check_inflation(self._text_length, self._max_text)
