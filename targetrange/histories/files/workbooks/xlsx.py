"""From an xlsx workbook to the rows of its sheets."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from api_schemas.errors import InvalidRequestError
from targetrange.histories.files.context import Number, Reading, Row, listed
from targetrange.histories.files.decoding import not_a_table
from targetrange.histories.files.workbook_survey import DAMAGED, survey_workbook

_MOST_SHEETS_TRIED = 20


def is_archive(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


class Workbook:
    def __init__(self, content: bytes, reading: Reading, max_inflated_bytes: int) -> None:
        survey_workbook(content, reading, max_inflated_bytes)
        self._reading = reading
        with _refusing_damage():
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.names = self._book.sheet_names

    def candidates(self) -> list[str]:
        """The sheets to look for a table in, in order."""
        wanted = self._reading.options.sheet
        if wanted is None:
            return [
                sheet.name
                for sheet in self._book.sheets_metadata
                if sheet.typ == SheetTypeEnum.WorkSheet
                and sheet.visible == SheetVisibleEnum.Visible
            ][:_MOST_SHEETS_TRIED]
        by_number = {str(number): name for number, name in enumerate(self.names, start=1)}
        choices = by_number | {name.casefold(): name for name in self.names}
        if wanted.casefold() not in choices:
            detail = f"There is no such sheet. Give one of {listed(self.names, 20)}."
            raise InvalidRequestError.at("sheet", detail=detail)
        return [choices[wanted.casefold()]]

    def rows(self, name: str) -> list[Row]:
        with _refusing_damage():
            values = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        rows = []
        while values:  # From the end, to free each row as it is converted.
            row = Row(len(values), [_cell(value) for value in values.pop()])
            if any(row.cells):
                rows.append(row)
        return rows[::-1]


def _cell(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else Number(repr(value))
    return value.isoformat() if isinstance(value, date) else str(value).strip()


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A panic of the Rust reader is no `Exception`, and its class cannot be imported.
        is_panic = type(error).__name__ == "PanicException"
        if is_panic or isinstance(error, CalamineError | ValueError | OverflowError | OSError):
            raise not_a_table(DAMAGED) from None
        raise
