"""Excel's workbooks since 2007."""

import io
import zipfile

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from targetrange.tables.reading import Reading, Row
from targetrange.tables.workbooks.common import Workbook, cell_of, refusing_damage
from targetrange.tables.workbooks.xlsx_survey import survey_workbook


class Xlsx(Workbook):
    def __init__(
        self, content: bytes, archive: zipfile.ZipFile, reading: Reading, max_inflated_bytes: int
    ) -> None:
        self._percents = survey_workbook(archive, reading, max_inflated_bytes)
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
