"""Dates, numbers, encodings and kinds."""

import numpy as np
import pytest

from tests.targetrange.histories.files.support import A, dates, lines, notes, read, refused, values


def dated(*cells):
    return "Date\tA\n" + "\n".join(f"{cell}\t{at + 1}.5" for at, cell in enumerate(cells))


def numbered(*cells, separator="\t"):
    rows = [f"2020-01-{at + 1:02}{separator}{cell}" for at, cell in enumerate(cells)]
    return "\n".join([f"Date{separator}A", *rows])


@pytest.mark.parametrize(
    "cell",
    [
        *("2020-03-31", "2020/3/31", "2020.03.31", "20200331", "31.03.2020", "3/31/2020"),
        *("03/31/20", "31-Mar-20", "31MAR2020", "March 31st, 2020", "Tuesday, March 31, 2020"),
        *("31. März 2020", "31 de marzo de 2020", "mar. 31 mars 2020", "2020年3月31日"),
        *("2020-03-31T23:00:00-05:00", "3/31/2020 4:00 PM", "Tue 2020-03-31", "43921"),
        *("1585612800", "1585612800000", "2020-03", "202003", "2020M03", "03/2020", "2020.03"),
        *("Mar 2020", "Mar-20", "2020 Mar", "2020Q1", "Q1 2020"),
    ],
)
def test_spellings_of_one_date(cell):
    assert dates(dated(cell, cell).replace("2.5", "1.5")) == ["2020-03-31"]


def test_dates_are_given_back_as_precisely_as_they_were_written():
    assert read(dated("192607", "192608")).summary.series[0].first_date == "1926-07"
    assert read(dated("1927", "1928")).summary.series[0].last_date == "1928"
    assert dates(dated("1871.09", "1871.1")) == ["1871-09-30", "1871-10-31"]


def test_day_or_month_first_is_asked_for_when_nothing_tells():
    text = dated("01/02/2020", "01/03/2020", "01/04/2020", "01/05/2020")
    pointer, detail = refused(text)
    assert pointer == "/date_order"
    assert "day_first for 2020-02-01" in detail
    assert dates(text, date_order="day_first")[0] == "2020-02-01"
    assert dates(text, date_order="month_first")[0] == "2020-01-02"


@pytest.mark.parametrize("pattern", ["{m}/01/{y}", "01/{m}/{y}"])
def test_even_spacing_tells_the_order(pattern):
    text = dated(*(pattern.format(m=m, y=y) for y in (2019, 2020) for m in range(1, 13)))
    assert dates(text)[:2] == ["2019-01-01", "2019-02-01"]
    assert "date_order=" in notes(text)


def test_dates_in_both_orders_are_refused():
    text = dated(*(f"{day}/01/2020" for day in (13, 14, 15)), "01/16/2020", "01/17/2020")
    assert refused(text)[0] == "/date_order"


def test_one_impossible_date_is_skipped_aloud():
    text = dated("2020-02-27", "2020-02-30", "2020-03-02")
    assert dates(text) == ["2020-02-27", "2020-03-02"]
    assert "'2020-02-30' on line 3" in notes(text)


def test_parameters_settle_centuries_spellings_and_the_first_of_the_month():
    short = dated("Dec-26", "Jan-27")
    assert dates(short)[0] == "2026-12-31"
    assert dates(short, latest_year=1999)[0] == "1926-12-31"
    assert dates(dated("31012020", "29022020"), date_format="%d%m%Y")[1] == "2020-02-29"
    firsts = dated("2020-01-01", "2020-02-01", "2020-03-01")
    assert "first_of_month=" in notes(firsts)
    assert dates(firsts, first_of_month="previous_period")[0] == "2019-12-31"


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        *((cell, 1234.5) for cell in ("1,234.5", "1.234,5", "1 234,5", "1'234.5", "1\u202f234,5")),
        *((cell, 1234.5) for cell in ("$1,234.50", "1.234,50 €", "CHF 1234.5", "1.2345E+03")),
        *((cell, -12.5) for cell in ("(12.5)", "\u221212.5", "12,5-", "-$12.5", "$ (12.50)")),
        ("12,34,567.5", 1234567.5),
        ("1.234.567", 1234567),
        (".5", 0.5),
        ("\uff11\uff12.\uff15", 12.5),
    ],
)
def test_spellings_of_a_number(cell, number):
    assert values(numbered(cell, "7"), kind="levels") == {"A": [number, 7]}


@pytest.mark.parametrize("mark", ["", ".", "-", "null", "NaN", "#N/A", "#DIV/0!", "n.a.", "-99.99"])
def test_marks_for_missing_values(mark):
    assert values(numbered("1.5", mark, "2.5")) == {"A": [1.5, None, 2.5]}


def test_the_marks_that_are_numbers_can_be_replaced():
    text = numbered("1.5", "-999", "0")
    assert values(text, kind="levels", missing=["0"]) == {"A": [1.5, -999, None]}


def test_an_ambiguous_mark_is_settled_by_other_cells_or_asked_for():
    assert values(numbered("1,234", "1,5"))["A"] == [1.234, 1.5]
    assert values(numbered("1,234", "999.5"))["A"] == [1234, 999.5]
    for text in (numbered("1,234", "1,235"), numbered("1.234", "1.235", separator=";")):
        assert refused(text)[0] == "/decimal"
        assert {values(text, decimal=mark)["A"][0] for mark in ("point", "comma")} == {1.234, 1234}
    assert refused(numbered("1,5", "2,5"), decimal="point")[0] == "/decimal"


def test_a_percent_sign_means_the_same_under_either_kind_of_return():
    text = numbered("1.5%", "-2 %")
    assert values(text, kind="returns") == {"A": [0.015, -0.02]}
    assert values(text, kind="percent_returns") == {"A": [1.5, -2]}
    assert "percent signs" in refused(text, kind="prices")[1]


@pytest.mark.parametrize(
    ("encoding", "head"),
    [
        *((name, "Date,Société") for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("cp1252", "Date,Société €"),
        ("cp1250", "Data,Najwyższy"),
        ("cp1251", "Дата,Сбербанк"),
        ("cp932", "日付,日経平均"),
        ("gb18030", "日期,上证指数"),
    ],
)
def test_encodings(encoding, head):
    content = lines(head, "{d},{a}").encode(encoding)
    assert values(content) == {head.split(",")[1]: A}
    assert "encoding=" in notes(content)


def test_a_stray_byte_does_not_garble_the_rest():
    content = lines("Date,Société Générale,Nestl?", "{d},{a},{b}").encode().replace(b"?", b"\xe9")
    assert list(values(content)) == ["Société Générale", "Nestlé"]


def test_the_encoding_can_be_named():
    content = lines("Date,Plzeň", "{d},{a}").encode("cp1250")
    assert list(values(content, encoding="cp1250")) == ["Plzeň"]
    for wrong in ("utf-8", "klingon", "zlib"):
        assert refused(content, encoding=wrong)[0] == "/encoding"


def monthly(*columns):
    rows = [
        ",".join([f"{2000 + at // 12}-{at % 12 + 1:02}", *map(str, row)])
        for at, row in enumerate(zip(*columns, strict=True))
    ]
    return "\n".join([",".join(["Date", *"ABC"[: len(columns)]]), *rows])


STOCKS, BONDS, BILLS = (
    np.random.default_rng(1).normal([0.007, 0.003, 0.003], [0.045, 0.01, 0.0005], (120, 3)).T
)
PRICES = 100 * np.cumprod(1 + STOCKS)


@pytest.mark.parametrize(
    ("numbers", "kind", "likely"),
    [
        (STOCKS, "prices", "returns"),
        (100 * STOCKS, "prices", "percent_returns"),
        (1 + STOCKS, "prices", "subtracting 1"),
        (100 * STOCKS, "returns", "percent_returns"),
        (100 * BONDS, "returns", "percent_returns"),
        (100 * BILLS, "returns", "percent_returns"),
        (100 * STOCKS, "log_returns", "percent_returns"),
        (PRICES, "returns", "prices"),
        (PRICES, "percent_returns", "prices"),
    ],
)
def test_a_wrong_kind_is_caught(numbers, kind, likely):
    pointer, detail = refused(monthly(numbers), kind=kind)
    assert pointer == "/kind"
    assert likely in detail


def test_wild_but_real_series_pass():
    wild = np.random.default_rng(2).normal(0.05, 0.25, 60)
    assert read(monthly(np.expm1(wild)), kind="returns").series
    assert read(monthly(np.exp(wild.cumsum())), kind="prices").series


def test_doubts_about_one_series_are_only_noted():
    assert "'B' is declared as prices" in notes(monthly(PRICES, STOCKS))
    assert "as if it held decimals" in notes(monthly(STOCKS), kind="percent_returns")
