"""From the bytes of a file to its table of accounts."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from api_schemas.dataset import Separator
from api_schemas.errors import InvalidRequestError
from targetrange.books.words import Vocabulary
from targetrange.tables.decoding import decode
from targetrange.tables.delimited import split_rows, unwrapped
from targetrange.tables.reading import HEAD_ROWS, Reading, Row, listed, quoted
from targetrange.tables.workbooks import Workbook, open_workbook

_SEPARATORS: tuple[Separator, ...] = ("tab", "semicolon", "pipe", "comma")
_MOST_INFLATED_BYTES = 2**31


@dataclass(frozen=True)
class Sheet:
    header: Row
    rows: list[Row]
    """Those below it."""
    separator: Separator | None
    """None in a workbook."""


def read_sheet(content: bytes, words: Vocabulary, reading: Reading) -> Sheet:
    if workbook := open_workbook(content, reading, _MOST_INFLATED_BYTES):
        sheet = _of_workbook(workbook, words, reading)
    else:
        sheet = _of_text(decode(content, reading), words, reading)
    if sheet is None:
        detail = (
            "No row has headings for an account and what it holds, such as account, "
            f"{', '.join(words.holdings[-3:])}; or account, symbol, quantity, price. Say what "
            "yours mean, as in --rename 'Client no=account'."
        )
        raise InvalidRequestError.at(detail=detail)
    if not sheet.rows:
        raise InvalidRequestError.at(detail="There is no account under the headings.")
    return sheet


def _of_workbook(workbook: Workbook, words: Vocabulary, reading: Reading) -> Sheet | None:
    found = {}
    for name in workbook.candidates(reading.options.sheet):
        rows = workbook.rows(name)
        if any(any(row.cells[1:]) for row in rows):
            sheet = _under_header(iter(rows), None, words)
        else:  # A CSV in one column.
            sheet = _of_text("\n".join(row.cells[0] for row in rows), words, reading)
        if sheet:
            found[name] = sheet
    if len(found) > 1:
        detail = f"There are accounts in each of {listed(found)}. Say which sheet to read."
        raise InvalidRequestError.at("sheet", detail=detail)
    if others := found and [name for name in workbook.names if name not in found]:
        reading.note(f"Read the sheet {quoted(*found)}, and not {listed(others)}", "sheet")
    return next(iter(found.values()), None)


def _of_text(text: str, words: Vocabulary, reading: Reading) -> Sheet | None:
    text, given = unwrapped(text, reading), reading.options.separator
    sizes = dict.fromkeys([given] if given else _SEPARATORS, 0)
    for separator in sizes:
        with suppress(InvalidRequestError):  # Quotes make no sense with a wrong separator.
            header = _header(split_rows(text, separator, reading), words)
            sizes[separator] = _known_headings(header, words) if header else 0
    best = max(sizes, key=sizes.__getitem__)
    return _under_header(split_rows(text, best, reading), best, words) if sizes[best] else None


def _under_header(
    rows: Iterator[Row], separator: Separator | None, words: Vocabulary
) -> Sheet | None:
    header = _header(rows, words)
    return Sheet(header, list(rows), separator) if header else None


def _header(rows: Iterable[Row], words: Vocabulary) -> Row | None:
    """Titles may stand above it, even such as `Account, 1042, Currency, EUR`."""
    for row in islice(rows, HEAD_ROWS):
        roles = {found[0] for cell in row.cells if (found := words.role(cell))}
        if "account" in roles and (
            roles & {"value", "quantity", "start_date", "starting_wealth", "locked", "peak_wealth"}
            or any(map(words.position, row.cells))
        ):
            return row
    return None


def _known_headings(header: Row, words: Vocabulary) -> int:
    return sum(bool(words.role(cell) or words.position(cell)) for cell in header.cells)
