"""Shortcuts for tests of the table reader."""

import io
from datetime import date

import openpyxl
import pytest

from api_schemas.dataset import UploadOptions
from api_schemas.errors import InvalidRequestError
from targetrange.histories.files.table import read_table
from targetrange.histories.series.days import iso

DATES = [f"2020-{month:02}-28" for month in range(1, 7)]


def read(content, *, max_cells=10**7, max_inflated_bytes=2**28, **options):
    return read_table(
        content.encode() if isinstance(content, str) else content,
        UploadOptions(**{"kind": "prices", **options}),
        today=date(2026, 6, 15),
        max_cells=max_cells,
        max_inflated_bytes=max_inflated_bytes,
    )


def values(content, **options):
    """By name, with None for what is missing."""
    return {
        one.name: [None if value != value else value for value in one.values.tolist()]
        for one in read(content, **options).series
    }


def dates(content, **options):
    return [iso(day) for day in read(content, **options).series[0].days]


def notes(content, **options):
    return " ".join(read(content, **options).summary.notes)


def refused(content, **options):
    """The pointer and detail of a file's fault."""
    with pytest.raises(InvalidRequestError) as caught:
        read(content, **options)
    (error,) = caught.value.errors
    return error.pointer, error.detail


def lines(head, row, tail=""):
    """A table of six rows. In `row`, {d} is the date; {a} and {b} count up from 10.5 and 20.5."""
    body = [row.format(d=day, a=10.5 + at, b=20.5 + at, n=at) for at, day in enumerate(DATES)]
    return "\n".join([head, *body, tail])


A = [10.5 + at for at in range(6)]
B = [20.5 + at for at in range(6)]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book)


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
