"""Random histories, written in random forms, must read back as they were."""

import csv
import io
from datetime import date, timedelta

import numpy as np
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from api_schemas.errors import InvalidRequestError
from targetrange.histories.series.days import iso
from targetrange.tables.reading import TooLargeError
from tests.targetrange.histories.files.support import lines, read, workbook

SEEDED = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
NAMES = ["SPY", "Société", "BRK.B", "^GSPC", "Gold, spot", "10y", "Müller AG", "7203.T"]
DATE_FORMATS = [
    *("%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d-%b-%y", "%m/%d/%y"),
    *("%b %d, %Y", "%d %B %Y", "%Y/%m/%d", "%Y-%m-%d 00:00:00+01:00"),
]
forms = st.fixed_dictionaries(
    {
        "layout": st.sampled_from(["wide", "long", "quotes", "long quotes"]),
        "file": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "xlsx"]),
        "separator": st.sampled_from(",;\t|"),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "marks": st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), ("\u00a0", ",")]),
        "dress": st.sampled_from(["{}", "${}", "{} €", "USD {}", "  {} "]),
        "missing": st.sampled_from(["", ".", "null", "#N/A", "NA", "-"]),
        "date_format": st.sampled_from(DATE_FORMATS),
        "date_heading": st.sampled_from(["Date", "Datum", "fecha", "", "when"]),
        "order": st.sampled_from(["oldest", "newest", "shuffled"]),
        "title": st.sampled_from([[], [["Prices"]], [["Source:", "a bank"], ["As of 2024-01-05"]]]),
        "footer": st.sampled_from([[], [["© 2024 a bank"]], [[], ["Yearly"], ["2019", "1"]]]),
        "blank_rows": st.booleans(),
    }
)


@st.composite
def histories(draw):
    start = draw(st.dates(date(1975, 1, 1), date(2020, 1, 1)))
    step = draw(st.sampled_from([1, 7, 30]))
    days = [start + timedelta(step * row) for row in range(draw(st.integers(35, 60)))]
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    series = {}
    for name in draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=3, unique=True)):
        level = draw(st.sampled_from([5, 990, 2000, 44_000]))
        prices = (level * np.exp(random.normal(0, 0.01, len(days)).cumsum())).round(2)
        series[name] = np.where(random.random(len(days)) < 0.1, np.nan, prices)
    return days, series


def table_of(days, series, form):
    """The rows of headings, and those of data."""

    def number(value):
        if np.isnan(value):
            return form["missing"]
        if form["file"] == "xlsx":
            return float(value)
        thousands, decimal = form["marks"]
        digits = f"{value:,.2f}".translate({ord(","): thousands, ord("."): decimal})
        return form["dress"].format(digits)

    when, names = form["date_heading"], list(series)
    stamps = [day.strftime(form["date_format"]) for day in days]
    rows = [(stamp, [series[name][at] for name in names]) for at, stamp in enumerate(stamps)]
    cells = [(stamp, *pair) for stamp, row in rows for pair in zip(names, row, strict=True)]
    match form["layout"]:
        case "wide":
            return [[when, *names]], [[stamp, *map(number, row)] for stamp, row in rows]
        case "long":
            return [[when, "ticker", "value"]], [[d, name, number(v)] for d, name, v in cells]
        case "long quotes":
            body = [[name, d, number(v * 2), number(v), 100] for d, name, v in cells]
            return [["Symbol", when, "Close", "Adj Close", "Volume"]], body
    fields = [field for field in ("Open", "Close") for _ in names]
    body = [[d, *(number(v / 2) for v in row), *map(number, row)] for d, row in rows]
    return [["Price", *fields], ["Ticker", *names, *names], [when]], body


def written(days, series, form):
    head, body = table_of(days, series, form)
    random = np.random.default_rng(len(body))
    if form["order"] == "shuffled":
        random.shuffle(body)
    body = body[::-1] if form["order"] == "newest" else body
    for at in random.integers(len(body), size=3 * form["blank_rows"]):
        body.insert(at, [])
    rows = [*form["title"], *head, *body, *form["footer"]]
    if form["file"] == "xlsx":
        return workbook(Sheet=rows)
    text = io.StringIO()
    dialect = {"delimiter": form["separator"], "quoting": form["quoting"]}
    csv.writer(text, lineterminator=form["newline"], **dialect).writerows(rows)
    return text.getvalue().encode(form["file"])


@settings(SEEDED, max_examples=150)
@given(histories(), forms)
def test_a_history_reads_back_from_any_form(history, form):
    days, series = history
    table = read(written(days, series, form))
    assert {one.name for one in table.series} == set(series)
    for one in table.series:
        assert [iso(day) for day in one.days] == [day.isoformat() for day in days]
        np.testing.assert_array_equal(one.values, series[one.name])


PIECES = [*',;\t\n" -.%(', "", "Date", "Close", "Ticker", "Year", "Month", "2020-01-31", "1e999"]
SAMPLES = [
    lines("Date,A,B", "{d},{a},{b}"),
    lines("Price,Close,Open\nTicker,A,A\nDate,,", "{d},{a},{b}"),
    lines("date;ticker;value", "{d};X;{n},5"),
    lines("Year,Month,A", "2020,{n},{a}"),
    lines("Date,A,Date,B", "{d},{a},1{n}/01/20,{b}"),
]
edits = st.tuples(
    st.integers(0, 200), st.integers(0, 40), st.sampled_from(PIECES) | st.text(max_size=4)
)


@settings(SEEDED, max_examples=200)
@given(st.sampled_from(SAMPLES), st.lists(edits, max_size=6))
def test_a_mangled_file_is_read_or_refused_and_never_crashes(text, changes):
    for at, length, piece in changes:
        text = text[:at] + piece + text[at + length :]
    try:
        table = read(text)
    except (InvalidRequestError, TooLargeError):
        return
    assert len({one.name for one in table.series}) == len(table.series) > 0
    assert all((np.diff(one.days) > 0).all() for one in table.series)
