"""Holds what the readers of all formats of workbook share."""

import io
import re
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from xml.parsers import expat

from api_schemas.errors import InvalidRequestError
from targetrange.tables.decoding import not_a_table
from targetrange.tables.reading import (
    EXCEL_EPOCH,
    Number,
    Percent,
    Reading,
    Row,
    TooLargeError,
    listed,
)

_MAX_SHEETS_TRIED = 20
_MAX_MEMBERS = 2_000
_LITERALS = re.compile(r'"[^"]*"|[\\_*].')


class Workbook(ABC):
    names: list[str]
    visible: list[str]
    epoch: date = EXCEL_EPOCH
    """The day from which it counts dates."""

    @abstractmethod
    def rows(self, name: str) -> list[Row]: ...

    def candidates(self, wanted: str | None) -> list[str]:
        """List the sheets to look for a table in: the one `wanted`, or else the visible ones."""
        if wanted is None:
            return self.visible[:_MAX_SHEETS_TRIED]
        by_number = {str(number): name for number, name in enumerate(self.names, start=1)}
        choices = by_number | {name.casefold(): name for name in self.names}
        if wanted.casefold() not in choices:
            detail = f"There is no such sheet. Give one of {listed(self.names, 20)}."
            raise InvalidRequestError.at("sheet", detail=detail)
        return [choices[wanted.casefold()]]


def cell_of(value: object, is_percent: bool = False) -> str:
    """Write a stored value as the text of a cell. Dates are ISO, and fractions are a `Number`."""
    if isinstance(value, float):
        if is_percent:
            return Percent(repr(value))
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else Number(repr(value))
    return value.isoformat() if isinstance(value, date) else str(value).strip()


def shows_percents(number_format: str) -> bool:
    """Tell whether a format multiplies by 100. A percent sign in quotes does not."""
    return "%" in _LITERALS.sub("", number_format[:1000])


@contextmanager
def refusing_damage() -> Iterator[None]:
    """Turn whatever a library raises on a damaged workbook into one clear error."""
    try:
        yield
    except (TooLargeError, InvalidRequestError):
        raise
    except BaseException as error:
        # A panic of the Rust reader is no `Exception`, and its class cannot be imported.
        if isinstance(error, Exception) or type(error).__name__ == "PanicException":
            raise not_a_table("a damaged workbook, or one with a password") from None
        raise


@contextmanager
def open_archive(content: bytes, reading: Reading) -> Iterator[zipfile.ZipFile]:
    with refusing_damage(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        reading.require_inflation_within_limit(sum(one.file_size for one in members))
        if len(members) > _MAX_MEMBERS:
            raise TooLargeError(f"The workbook has over {_MAX_MEMBERS:,} parts. Save it as CSV.")
        yield archive


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile
    with archive.open(member) as stream:
        # Never more than it declares: a member that lies about its size fails its checksum.
        return stream.read(member.file_size + 1)


def xml_parser(on_open: Callable[[str, dict[str, str]], None]) -> expat.XMLParserType:
    def refuse_entities(*_: object) -> None:
        raise expat.ExpatError

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse_entities
    parser.StartElementHandler = on_open
    return parser
