"""Habits of those who publish tables: headings, grids, stray rows, calendars and signs."""

from calendar import month_abbr

import pytest

from tests.targetrange.histories.files.support import (
    DATES,
    A,
    B,
    dates,
    lines,
    notes,
    refused,
    values,
)

MONTHS = list(month_abbr)[1:]
FIRST = [100.0 + month for month in range(24)]
SECOND = [200.0 + month for month in range(24)]


def table(*rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


@pytest.mark.parametrize(
    "head",
    [
        ",,Real\n,Stock,Price\n,Comp.,Index\nDate,A,B",
        "Title,x,y\nFirst,2001-01-01,2002-01-01\nLast,2020-06-28,2020-06-29\nCode,A,B",
        "Code,A,B\nUpdated,2021-01-05,2021-01-05",
        "Frequency,Month,Month\nStart,Sep-1948,Jan-1970\nEnd,Jun-2020,Jun-2020\nSeries ID,A,B",
        "Name,A,B\nAs of,2021-01-05,2021-01-06\nSource,x,y",
    ],
)
def test_rows_above_the_headings_mislead_nothing(head):
    assert values(lines(head, "{d},{a},{b}")) == {"A": A, "B": B}


def test_stacked_words_tell_twins_apart_and_explain_the_rest():
    text = lines(",,,,,Real\n,Stock,,,Real,Total\nDate,P,D,E,Price,Price", "{d},{a},1,1,{b},{b}")
    assert values(text).items() > {"P": A, "Real Price": B, "Real Total Price": B}.items()
    assert "'P' is 'Stock P'" in notes(text)


def test_release_dates_are_not_dates_across_the_top():
    head = "Updated,2021-01-05,2021-01-06,2021-01-07\nSeries,A,B,C"
    assert values(lines(head, "{d},{a},{b},{b}")) == {"A": A, "B": B, "C": B}


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("Date,Open,Close,Total Return Index", "{d},1,{b},{a}"),
        ("Fund,X\nPeriod,D\nDate,PX_OPEN,PX_LAST,TOT_RETURN_INDEX_NET_DVDS", "{d},1,{b},{a}"),
        ("Date,Open,Close,Total Return", "{d},1,{a},-0.{n}"),
        ("Date,Open,High,Low,Final,Trades", "{d},{a},1{n}.9,1{n}.1,{a},900"),
    ],
)
def test_a_quote_table_gives_what_a_holder_earned(head, row):
    found = values(lines(head, row))
    assert list(found.values()) == [A]
    assert "D" not in found


def test_returns_beside_quotes_are_taken_or_pointed_to():
    text = lines("date,PRC,VOL,RET", "{d},{a},9,0.01")
    assert values(text, kind="returns") == {"RET": [0.01] * 6}
    assert "'RET' may hold them" in notes(text)


GRIDS = {
    "months down": table(
        ["", 2021, 2020], *zip(MONTHS, FIRST[12:], FIRST, strict=False), ["Year", 1, 2]
    ),
    "numbered": table(["Year", *range(1, 13)], [2020, *FIRST[:12]], [2021, *FIRST[12:]]),
    "newest month first": table(
        [*MONTHS[::-1], ""], [*FIRST[11::-1], 2020.0], [*FIRST[:11:-1], 2021.0]
    ),
    "total first": table(["Year", "YTD", *MONTHS], [2020, 1, *FIRST[:12]], [2021, 2, *FIRST[12:]]),
}


@pytest.mark.parametrize("text", GRIDS.values(), ids=GRIDS)
def test_a_grid_is_one_series(text):
    assert list(values(text).values()) == [FIRST]
    assert dates(text)[::23] == ["2020-01-31", "2021-12-31"]


def test_a_grid_may_hold_several_series_or_quarters():
    merged = table(
        ["Year", "", *MONTHS],
        *([2020, "A", *FIRST[:12]], ["", "B", *SECOND[:12]]),
        *([2021, "A", *FIRST[12:]], ["", "B", *SECOND[12:]]),
    )
    assert values(merged) == {"A": FIRST, "B": SECOND}
    quarters = table(["", "Q1", "Q2", "Q3", "Q4"], [2020, *FIRST[:4]], [2021, *FIRST[4:8]])
    assert values(quarters, name="A") == {"A": FIRST[:8]}
    fiscal = table(["Year", *MONTHS[3:], *MONTHS[:3]], [2020, *FIRST[:12]], [2021, *FIRST[12:]])
    assert "begin in 'Apr'" in refused(fiscal)[1]


@pytest.mark.parametrize(
    "event", ["0.2 Dividend", "$0.20 Cash Dividend", "2:1 Stock Split", "0.2,Dividend"]
)
def test_events_among_prices_are_left_out(event):
    text = lines("Date,Open,High,Close", "{d},1,2,{a}", f"2020-03-15,{event}\n{DATES[1]},{event}")
    assert values(text) == {"Close": A}
    assert "Left out 2 dividend or split rows" in notes(text)


def test_a_remark_on_a_price_is_no_event():
    assert values(lines("Date,A,Remark", "{d},{a},Dividend")) == {"A": A}


def test_rows_that_sum_up_finer_ones_are_left_out():
    months = [[f"{2020 + at // 12}-{at % 12 + 1:02}", value] for at, value in enumerate(FIRST)]
    quarters = [[f"2020 Q{quarter}", 7] for quarter in range(1, 5)]
    for rows in (
        [[2020, 5], [2021, 6], *quarters, *months],
        [*months[:12], [2020, 5], *months[12:]],
    ):
        assert values(table(["Date", "A"], *rows)) == {"A": FIRST}
        assert "mixed" in notes(table(["Date", "A"], *rows))


@pytest.mark.parametrize("row", ['"{d},{a}"', '"{d};{a}",,', '"{d},""{a}"""'])
def test_lines_wrapped_in_quotes_are_unwrapped(row):
    assert values(lines("Date;A" if ";" in row else "Date,A", row)) == {"A": A}


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("99/12/31", "100/01/03"),
        ("31/12/2553", "03/01/2554"),
        ("31 Dec 2553", "3 Jan 2554"),
        ("2553-12-31", "2554-01-03"),
        ("H22.12.31", "H23.1.3"),
        ("平成22年12月31日", "平成23年1月3日"),
    ],
)
def test_years_of_other_eras(before, after):
    text = f"Date,A\n{before},2553.05\n{after},2554.06"
    assert dates(text) == ["2010-12-31", "2011-01-03"]
    assert "date_format=" in notes(text)


@pytest.mark.parametrize("cells", [("▲1.5", "2"), ("△1.5", "2"), ("▼1.5", "▲2")])
def test_triangles_are_signs(cells):
    text = table(["Date", "A"], *zip(DATES, cells, strict=False))
    for content in (text, text.encode("cp932")):
        assert values(content, kind="percent_returns") == {"A": [-1.5, 2]}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (lines("Date,A", "1399/0{n}/15,{a}"), "Persian"),
        (lines("Year,A", "256{n},{a}"), "subtract 543"),
        (lines("Date,A", "107010{n},{a}"), "add 1911"),
        (lines("Date,A", "week {n},{a}"), "'week 3' on line 5"),
        (lines("Date,A", "{d},{a} pts"), "line 2 has '10.5 pts'"),
        (lines("Date~A", "{d}~{a}"), "'2020-03-28~12.5'"),
    ],
)
def test_a_refusal_shows_what_was_not_understood(text, words):
    assert words in refused(text)[1]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(("cp1253", name) for name in ("Τιμή", "Μετοχές", "ΜΕΤΟΧΕΣ")),
        *(("cp950", name) for name in ("台積電", "股票")),
        *(("cp1255", name) for name in ("מניות", "מחיר")),
        *(("cp1256", name) for name in ("الأسهم", "مؤشر")),
        ("cp1251", "Золото"),
        ("gb18030", "收益率"),
        ("cp949", "코스피"),
        *(("cp1250", name) for name in ("Złoto", "Michał", "Wiśniewska Małgorzata")),
        *(("cp1254", name) for name in ("Alt\u0131n", "Değer")),
        *(("cp1252", name) for name in ("Ações", "Sørensen", "Škoda", "Gilt 4¼%", "Gas (€/m³)")),
    ],
)
def test_one_short_heading_tells_its_code_page(encoding, name):
    assert values(lines(f"Date,{name}", "{d},{a}").encode(encoding)) == {name: A}
