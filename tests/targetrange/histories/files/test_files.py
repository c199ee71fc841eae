"""Workbooks, limits, files that are no table, and real downloads."""

import gzip
import io
import re
import tracemalloc
import zipfile
from datetime import date

import openpyxl
import pytest

from targetrange.tables.reading import TooLargeError
from tests.support.specs import shared_path
from tests.targetrange.histories.files.support import (
    DATES,
    A,
    B,
    lines,
    notes,
    read,
    refused,
    saved,
    values,
    workbook,
)


def sheet(name, numbers):
    return [
        ["Title"],
        [],
        ["Date", name],
        *zip(map(date.fromisoformat, DATES), numbers, strict=True),
    ]


def test_the_first_sheet_with_a_table_is_read_unless_another_is_named():
    content = workbook(About=[["Read me"]], First=sheet("A", A), Second=sheet("B", B))
    assert values(content) == {"A": A}
    assert "'First'" in notes(content)
    assert values(content, sheet="second") == values(content, sheet="3") == {"B": B}
    assert "'Second'" in refused(content, sheet="Third")[1]
    assert refused(content, sheet="About")[0] == "/sheet"


def test_stored_numbers_are_safe_from_the_decimal_mark_of_typed_ones():
    content = workbook(S=sheet("A", [1.234, "1,5", "1.234,5", None, "#N/A", 2]))
    assert values(content, kind="levels") == {"A": [1.234, 1.5, 1234.5, None, None, 2]}


def rewritten(content, member, change):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if member in name else old.read(name))
    return file.getvalue()


def test_a_small_workbook_cannot_ask_for_much_memory():
    plain = workbook(S=sheet("A", A))
    padded = rewritten(plain, "sheet1", lambda xml: xml + b" " * 2**21)
    far = openpyxl.Workbook()
    far.active["A1"] = far.active["XFD1048576"] = 1
    echoed = workbook(S=[["x" * 30_000] * 50])
    for content in (padded, saved(far), echoed):
        assert len(content) < 20_000
        with pytest.raises(TooLargeError):
            read(content, max_inflated_bytes=2**20)


def test_too_many_cells_are_refused():
    text = lines("Date,A,B", "{d},{a},{b}")
    assert read(text, max_cells=21).series
    for content in (text, workbook(S=sheet("A", A) * 2), "," * 40_000):
        with pytest.raises(TooLargeError):
            read(content, max_cells=20)


def zipped(name, text):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(name, text)
    return file.getvalue()


NO_TABLES = {
    "empty": b" \n",
    "binary": bytes(range(256)) * 20,
    "PDF": b"%PDF-1.7",
    "gzip": gzip.compress(b"Date,A"),
    "unpack": zipped("prices.csv", "Date,A"),
    "damaged": workbook(S=sheet("A", A))[:2000],
    "damaged workbook": zipped("xl/workbook.xml", "<nonsense"),
    "web page": b"<!DOCTYPE html><html>Too many requests</html>",
    "JSON": b'{"dates": []}',
    "No table": b"Dear all,\nno data today.\n" * 1000,
    "column of dates": b"A,B\n2001,2005\n1990,2010\n2003,2100",
    "never closed": b'Date,A\n2020-01-01,"1\n' + b"2020-01-02,2\n" * 20,
}


@pytest.mark.parametrize("words", NO_TABLES)
def test_what_is_no_table_is_called_by_its_name(words):
    assert words in refused(NO_TABLES[words])[1]


def peak_memory(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_memory_grows_in_line_with_size():
    def table(rows):
        days = (date.fromordinal(720_000 + row) for row in range(rows))
        return "Date,A,B\n" + "".join(f"{day},10.5,20.5\n" for day in days)

    small, large = (peak_memory(lambda rows=rows: read(table(rows))) for rows in (1000, 4000))
    assert large < 5 * small


def right_readings():
    """Parsed from the notes that come with the downloads."""
    text = shared_path("data", "downloads", "SOURCES.md").read_text()
    pattern = (
        r"## (\S+)\n.*?reading: (\d+) rows, (\S+) to (\S+); "
        r"`(.+?)` first (\S+), last (\S+), (\d+) missing"
    )
    return re.findall(pattern, text, flags=re.DOTALL)


def test_real_downloads_read_as_their_notes_say():
    readings = right_readings()
    assert readings
    for file, rows, first_date, last_date, label, first, last, missing in readings:
        kind = "percent_returns" if file.startswith("french") else "prices"
        found = read(shared_path("data", "downloads", file).read_bytes(), kind=kind).summary.series
        by_name = {one.name: one for one in found}
        series = found[0] if len(found) == 1 else by_name[label.split(" / ")[-1]]
        assert (series.observations + series.missing, series.missing) == (int(rows), int(missing))
        assert (series.first_date, series.last_date) == (first_date, last_date)
        assert (str(series.first_value), str(series.last_value)) == (first, last)
