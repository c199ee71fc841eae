"""Which columns become which series, under which names."""

import numpy as np
import pytest

from tests.targetrange.histories.files.support import (
    DATES,
    A,
    B,
    dates,
    lines,
    notes,
    read,
    refused,
    values,
)

BOTH = {"A": A, "B": B}


def long(head, row):
    groups = [("A", A), ("B", B)]
    rows = [row.format(d=d, t=t, v=v) for t, vs in groups for d, v in zip(DATES, vs, strict=True)]
    return "\n".join([head, *rows])


TWO_SERIES = {
    "padded": lines(" Date ,  A , B ", " {d} , {a} , {b} "),
    "no heading over the dates": lines(",A,B", "{d},{a},{b}"),
    "headings one short": lines('"A","B"', '"{d}",{a},{b}'),
    "row numbers first": lines(",Date,A,B", "{n},{d},{a},{b}"),
    "dates last": lines("A,B,when", "{a},{b},{d}"),
    "a column of remarks": lines("Date,A,remark,B", "{d},{a},fine,{b}"),
    "trailing separators": lines("Date,A,B,,", "{d},{a},{b},,"),
    "set with spaces": lines("      A     B", "{d}  {a}  {b}"),
    "title, units, totals": lines(
        "Fund, report\nAs of,2024-01-05\n\nDate,A,B\n,USD,EUR", "{d},{a},{b}", "Mean,3,4\nBy me, x"
    ),
    "dates in title and footer": lines("2024-01-05\nDate,A,B", "{d},{a},{b}", "2024-01-06 10:00"),
    "descriptions above": lines("Description,Ay,Bee\nUnit:,%,%\nTime Period,A,B", "{d},{a},{b}"),
    "a second table below": lines("Date,A,B", "{d},{a},{b}", lines("Date,A,B", "{d},1,2")),
    "fields above tickers": lines(
        "Price,Adj Close,Adj Close,Close,Close\nTicker,A,B,A,B\nDate,,,,", "{d},{a},{b},1,2"
    ),
    "tickers above fields": lines(
        "Ticker,A,A,B,B\nPrice,Open,Close,Open,Close\nDate,,,,", "{d},1,{a},2,{b}"
    ),
    "merged tickers": lines(",A,,B,\nDate,Open,Close,Open,Close", "{d},1,{a},2,{b}"),
    "a field of its own for each": lines("Date,A,B\n,Adj Close,Close", "{d},{a},{b}"),
    "merged fields": lines(",Close,,Volume,\nDate,A,B,A,B", "{d},{a},{b},1,2"),
    "field and ticker in one": lines(
        "Date,Close_A,Close_B,Adj Close_A,Adj Close_B", "{d},1,2,{a},{b}"
    ),
    "ticker and field in one": lines("Date,A.Open,A.Close,B.Open,B.Close", "{d},1,{a},2,{b}"),
    "side by side": lines("A,,,B,\nDate,PX_LAST,,Date,PX_LAST", "{d},{a},,{d},{b}"),
    "long": long("date,thing,amount", "{d},{t},{v}"),
    "long quotes": long("symbol,date,open,close,adjusted,volume", "{t},{d},1,2,{v},3"),
    "long with a value column": long("date,ticker,weight,value", "{d},{t},1,{v}"),
    "dates across": "\n".join(",".join(map(str, r)) for r in [["", *DATES], ["A", *A], ["B", *B]]),
}


@pytest.mark.parametrize("text", TWO_SERIES.values(), ids=TWO_SERIES)
def test_layouts_of_one_history_read_alike(text):
    assert values(text) == BOTH
    assert dates(text) == DATES


@pytest.mark.parametrize(
    ("head", "name"),
    [
        ("Date,Open,High,Adj Close,Close", "Adj Close"),
        ("Date,Open,High,Close,Volume", "Close"),
        ("Date,Prev Close,Last,Close,VWAP", "Close"),
        ("date,1. open,4. close,5. adjusted close,6. volume", "5. adjusted close"),
        ("Datum,Eröffnung,Hoch,Schluss (EUR),Umsatz", "Schluss (EUR)"),
        ("Fecha,Apertura,Máximo,Último,Vol.", "Último"),
        ("日付,始値,高値,終値,出来高", "終値"),
        ("Symbol,XYZ\nCurrency,USD\nDate,Open,High,Close,Volume", "XYZ"),
    ],
)
def test_a_quote_table_gives_its_best_close(head, name):
    text = lines(head, "{d},1,2,{a},{b}")
    assert values(text) == {name: A}
    assert values(text, name="mine") == {"mine": A}
    assert values(text, column=["5"], name="mine") == {"mine": B}
    assert "column=" in notes(text)


def test_an_empty_adjusted_close_gives_way_to_the_close():
    assert values(lines("Date,Close,Adj Close", "{d},{a},")) == {"Close": A}


def test_tickers_that_are_also_words_make_no_quote_table():
    assert list(values(lines("Date,LOW,OPEN,SPY", "{d},{a},{b},3"))) == ["LOW", "OPEN", "SPY"]


def test_names_stay_text():
    assert list(values(lines(",7203,6758", "{d},{a},{b}"))) == ["7203", "6758"]
    assert list(values(long("date,ticker,x", "{d},N{t},{v}"))) == ["NA", "NB"]


def test_twins_are_both_renamed_so_that_no_job_takes_one_by_chance():
    assert values(lines("Date,A,A", "{d},{a},{b}")) == {"A (1)": A, "A (2)": B}


def test_groups_tell_repeated_headings_apart():
    text = lines(",US,,EU,\nDate,Stocks,Bonds,Stocks,Bonds", "{d},{a},1,{b},1")
    assert values(text)["EU / Stocks"] == B


def test_side_by_side_tables_keep_their_own_dates():
    text = "Date,A,Date,B\n2020-01-02,1,2020-02-03,4\n2020-01-03,2,2020-02-04,5\n2020-01-06,3,,"
    first, second = read(text).summary.series
    assert (first.last_date, first.last_value) == ("2020-01-06", 3)
    assert (second.first_date, second.observations, second.missing) == ("2020-02-03", 2, 0)


def test_dates_may_be_split_over_columns_or_rows():
    assert dates("Year,Month,A\n2019,12,1\n2020,Jan,2") == ["2019-12-31", "2020-01-31"]
    head = "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,YTD"
    rows = [f"{year},{','.join(str(year + month) for month in range(13))}" for year in (2020, 2019)]
    expected = [*range(2019, 2031), *range(2020, 2032)]
    assert values("\n".join([head, *rows]), name="A") == {"A": expected}


def test_repeated_headings_and_remarks_do_not_cut_a_table_short():
    rows = lines("Date,A,B", "{d},{a},{b}").splitlines()
    text = "\n".join([*rows[:3], "", rows[0], *rows[3:5], "-- page 2 --", *rows[5:]])
    assert values(text) == BOTH
    assert "Skipped lines 5, 8" in notes(text)


def test_parameters_override_each_guess():
    stacked = lines("Date,A", "{d},{a}", lines("\nOthers\nDate,B", "{d},{b}"))
    assert "'Others'" in notes(stacked)
    assert values(stacked, block=2) == {"B": B}
    assert values(lines("Name,Ay,Bee\nDate,A,B", "{d},{a},{b}"), header_row=1)["Bee"] == B
    assert values(lines("Date,A,B", "{d},{a},{b}"), header_row=0)["column 3"] == B
    assert values(lines("Date,A,B", "{d},{a},{b}"), column=["b"]) == {"B": B}
    assert values(TWO_SERIES["fields above tickers"], column=["B"], name="mine") == {"mine": B}
    assert values(long("date,n,x", "{d},{t},{v}"), name_column="n") == BOTH
    two_dates = lines("From,To,A", "2019-0{n}-01,{d},{a}")
    assert dates(two_dates, date_column="To") == DATES
    kinds = read(lines("Date,A,B", "{d},{a},{b}"), kinds=["B:levels"]).summary.series
    assert [one.kind for one in kinds] == ["prices", "levels"]


@pytest.mark.parametrize(
    ("text", "options", "pointer", "words"),
    [
        (lines("From,To,A", "2019-01-1{n},{d},{a}"), {}, "/date_column", "'From', 'To'"),
        (lines("Date,Open,High,Low", "{d},1,2,3"), {}, "/column", "no closing price"),
        (lines("Date,Open,Close,Close", "{d},1,2,3"), {}, "/column", "'3', '4'"),
        (long("date,id,x,y", "{d},{t},{v},1"), {}, "/column", "'x', 'y'"),
        (long("date,x", "{d},{v}"), {}, "/name_column", "different values for one date"),
        (lines("Date,A,B", "{d},1,200.5,{b}"), {}, "/separator", "4 cells under 3 headings"),
        (lines("Date,A,B", "{d},{a},{b}"), {"name": "x"}, "/name", "choose one with column"),
        (lines("Date,A,B", "{d},{a},{b}"), {"column": ["C"]}, "/column", "'A', 'B'"),
        (lines("Date,A,B", "{d},{a},{b}"), {"kinds": ["C:levels"]}, "/kinds", "no series 'C'"),
        (lines("Date,A", "{d},{a}"), {"block": 2}, "/block", "has 1 table"),
        (lines("Date,A", "{d},{a}"), {"header_row": 99}, "/header_row", "line 2"),
        (lines("Date,A", "{d},{a}"), {"date_column": "A"}, "/date_column", "'Date'"),
        (lines("Date,A", "{d},{a}"), {"sheet": "1"}, "/sheet", "workbook"),
    ],
)
def test_what_cannot_be_decided_names_its_parameter(text, options, pointer, words):
    found, detail = refused(text, **options)
    assert found == pointer
    assert words in detail


def test_a_flawed_cell_or_row_is_marked_and_never_guessed():
    text = "Date,A,B\n" + "\n".join(f"2020-01-{day:02},1,2" for day in range(1, 21))
    text += "\n2020-01-21,1x2,2\n2020-01-22,1,000.5,2\n2020-01-20,1,3"
    found = values(text)
    assert found["A"][-3:] == [1, np.inf, np.inf]
    assert found["B"][-3:] == [np.inf, 2, np.inf]
    assert all(part in notes(text) for part in ("'1x2' on line 22", "line 23", "2020-01-20"))


def test_a_name_under_two_spellings_in_a_long_table():
    text = lines("Date,Ticker,Value", "{d},Nestlé,{a}\n{d},Roche,{b}")
    assert values(text.replace("é", "e\u0301", 1)) == {"Nestlé": A, "Roche": B}
    assert "different series: 'ROCHE.', 'Roche'" in notes(text.replace("Roche", "ROCHE.", 1))
