"""Dates that are held as plain numbers count from the workbook's own epoch."""

import io
import zipfile
from datetime import date

import openpyxl
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from tests.targetrange.books.test_reading import read as read_book
from tests.targetrange.histories.files.support import DATES, A, dates, notes, saved
from tests.targetrange.histories.files.test_files import rewritten

DAYS = [*map(date.fromisoformat, DATES)]
EPOCHS = {1900: date(1899, 12, 30), 1904: date(1904, 1, 1)}


def xlsx(rows, year):
    book = openpyxl.Workbook()
    if year == 1904:
        book.epoch = CALENDAR_MAC_1904
    for row in rows:
        book.active.append(row)
    return saved(book)


def xlsx_in_words(rows, year):
    flag = b'date1904="true"' if year == 1904 else b'date1904="false"'
    return rewritten(xlsx(rows, 1904), "workbook.xml", lambda x: x.replace(b'date1904="1"', flag))


def xls(rows, year):
    book, file = xlwt.Workbook(), io.BytesIO()
    book.dates_1904 = year == 1904
    sheet = book.add_sheet("Data")
    for line, row in enumerate(rows):
        for column, cell in enumerate(row):
            shown = "d-mmm-yy" if isinstance(cell, date) else "General"
            sheet.write(line, column, cell, xlwt.easyxf(num_format_str=shown))
    book.save(file)
    return file.getvalue()


def ods(rows, year):
    def cell(value):
        number = f' office:value-type="float" office:value="{value}"' * isinstance(
            value, int | float
        )
        return f"<table:table-cell{number}>{value}</table:table-cell>"

    table = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    epoch = f'<table:null-date table:date-value="{EPOCHS[year]}"/>'
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("content.xml", f"<x>{epoch}<table:table>{table}</table:table></x>")
    return file.getvalue()


@pytest.mark.parametrize("year", EPOCHS)
@pytest.mark.parametrize("write", [xlsx, xlsx_in_words, xls, ods])
def test_plain_numbers(write, year):
    numbers = [(day - EPOCHS[year]).days for day in DAYS]
    for column in (numbers, [number + 0.5 for number in numbers]):
        history = write([["Date", "A"], *zip(column, A, strict=True)], year)
        assert dates(history) == DATES
        assert ("from 1904-01-01" in notes(history)) == (year == 1904)
    book = write([["account", "start_date", "cash"], ["Ida", numbers[0], 40_000]], year)
    assert read_book(book)["Ida"].state == {"start_date": DATES[0], "positions": {"cash": 40_000}}


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_other_dates_are_not_moved(write):
    for column in (DAYS, DATES, [int(day.replace("-", "")) for day in DATES]):
        assert dates(write([["Date", "A"], *zip(column, A, strict=True)], 1904)) == DATES
