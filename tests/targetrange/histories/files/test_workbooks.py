"""The three formats of workbooks read alike."""

import io
import random
import zipfile
from datetime import date

import openpyxl
import pytest
import xlwt

from api_schemas.errors import InvalidRequestError
from targetrange.tables.reading import TooLargeError
from tests.targetrange.histories.files.support import (
    DATES,
    A,
    dates,
    lines,
    read,
    saved,
    values,
    workbook,
)

RETURNS = [0.0125, -0.02, 0.0, 0.031, -0.0075, 0.01]
ROWS = list(zip(map(date.fromisoformat, DATES), RETURNS, strict=True))


def xlsx(number_format):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    sheet.append(["Date", "A"])
    for row in ROWS:
        sheet.append(row)
        sheet.cell(sheet.max_row, 2).number_format = number_format
    return saved(book)


def xls(number_format):
    book, file = xlwt.Workbook(), io.BytesIO()
    hidden = book.add_sheet("Hidden")
    hidden.visibility = 1
    for sheet, heading in ((hidden, "Other"), (book.add_sheet("Data"), "A")):
        sheet.write(0, 0, "Date")
        sheet.write(0, 1, heading)
        for line, (day, value) in enumerate(ROWS, 1):
            sheet.write(line, 0, day, xlwt.easyxf(num_format_str="d-mmm-yy"))
            sheet.write(line, 1, value, xlwt.easyxf(num_format_str=number_format))
    book.save(file)
    return file.getvalue()


def ods_of(rows):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(
            "content.xml", f'<x><table:table table:name="Data">{rows}</table:table></x>'
        )
    return file.getvalue()


def ods(number_format):
    kind = "percentage" if number_format.endswith("%") else "float"
    comment = "<office:annotation><text:p>Check</text:p></office:annotation>"
    rest = '<table:table-cell table:number-columns-repeated="16000"/>'
    rows = [
        "<table:table-cell><text:p>Date</text:p></table:table-cell>"
        f"<table:table-cell>{comment}<text:p>A</text:p></table:table-cell>",
        *(
            f'<table:table-cell office:value-type="date" office:date-value="{day}"/>'
            f'<table:table-cell office:value-type="{kind}" office:value="{value}"/>'
            for day, value in ROWS
        ),
    ]
    blank = f'<table:table-row table:number-rows-repeated="1000000">{rest}</table:table-row>'
    return ods_of(
        "".join(f"<table:table-row>{row}{rest}</table:table-row>" for row in rows) + blank
    )


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_a_cell_shown_as_a_percent_is_read_as_shown(write):
    assert dates(write("0.0000"), kind="returns") == DATES
    for shown in ("0.00%", "+0.0%;-0.0%"):
        assert values(write(shown), kind="returns") == {"A": RETURNS}
        percents = values(write(shown), kind="percent_returns")["A"]
        assert percents == pytest.approx([100 * value for value in RETURNS])
    assert values(write('0.00"%"'), kind="percent_returns") == {"A": RETURNS}


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_damage_is_refused_or_harmless(write):
    sound, chance, refusals = write("0.00%"), random.Random(0), 0
    for _ in range(60):
        content = bytearray(sound)
        for _ in range(8):
            content[chance.randrange(8, len(content))] = chance.randrange(256)
        try:
            read(bytes(content), kind="returns")
        except (InvalidRequestError, TooLargeError):
            refusals += 1
    assert refusals


@pytest.mark.parametrize(("rows", "columns"), [(10**9, 2), (1, 10**9), (10**5, 10**3)])
def test_repeats_cannot_ask_for_much_memory(rows, columns):
    cell = f'<table:table-cell table:number-columns-repeated="{columns}">1</table:table-cell>'
    with pytest.raises(TooLargeError):
        read(
            ods_of(f'<table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row>')
        )


def test_a_binary_part_is_not_taken_for_a_sheet():
    file = io.BytesIO(xlsx("0.00"))
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr("xl/vbaProject.bin", b"\xd0\xcf\x00sheetData\xff")
    assert values(file.getvalue(), kind="returns") == {"A": RETURNS}


def test_a_csv_pasted_into_one_column_is_read():
    rows = [[line] for line in lines("Date,A", "{d},{a}").splitlines()]
    assert values(workbook(S=rows)) == {"A": A}
