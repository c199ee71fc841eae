import io

import openpyxl
import pytest

from api_schemas.errors import InvalidRequestError
from targetrange.books.book import read_book
from targetrange.books.terms import Terms

WIDE = "account,start_date,bonds,stocks,cash\n007,2026-01-31,1250.5,3000,-20\nZoë,2026-02-13,,,9\n"
STATES = {
    "007": {
        "start_date": "2026-01-31",
        "positions": {"bonds": 1250.5, "stocks": 3000, "cash": -20},
    },
    "Zoë": {"start_date": "2026-02-13", "positions": {"cash": 9}},
}
GERMAN = """Depotübersicht;;;;
Stand: 30.04.2026;;;;

Konto;Startdatum;Bonds (EUR);Stocks (EUR);Liquidität
="007";31.01.2026;1.250,50 €;3.000,00 €;20,00-
Zoë;13.02.2026;-;;9
Summe;;1.250,50;3.000,00;-11
"""
AMERICAN = """Account Number,Account Name,Inception Date,Symbol,Description,Market Value,Cost Basis
'007,"Bond, James",1/31/2026,BONDS,Bond fund,"$1,250.50",$900.00
007,"Bond, James",1/31/2026,stocks,Lot 1,"$1,000.00",$900.00
Zoë,Zoë,2/13/2026,,Cash & Cash Equivalents,$9.00,--
007,"Bond, James",,stocks,Lot 2,"$2,000.00",$900.00
007,"Bond, James",1/31/2026,Cash,,($20.00),
007 Total,,,,,"$4,230.50",
Grand Total,,,,,"$4,239.50",

"Values are estimates, and may be delayed."
"""
LONG = "account,symbol,quantity,price,value\nA,bonds,10,100,1000\nA,cash,,,50\n{}\nC,cash,,,70\n"


def read(content, **terms):
    content = content.encode() if isinstance(content, str) else content
    book = read_book(content, ["bonds", "stocks"], Terms(**terms))
    return {account.name: account for account in book.accounts}


def faults(content, **terms):
    accounts = read(content, **terms).items()
    return {name: " ".join(each.faults) for name, each in accounts if each.faults}


def workbook(*sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


ROWS = [
    ["Account", "Start date", "Bonds", "Stocks", "Cash"],
    ["007", "2026-01-31", 1250.5, 3000, -20],
    ["Zoë", "13 Feb 2026", None, None, 9],
]


@pytest.mark.parametrize(
    "content",
    [
        WIDE,
        WIDE.encode("utf-8-sig"),
        WIDE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        WIDE.replace("\n", ",\n"),
        WIDE.replace("Zoë", WIDE.splitlines()[0] + "\nZoë"),
        GERMAN.encode("cp1252"),
        AMERICAN,
        workbook([["Read me"]], [["Positions"], [], *ROWS]),
    ],
    ids=range(8),
)
def test_one_book_as_different_programs_save_it(content):
    assert faults(content) == {}
    assert {name: account.state for name, account in read(content).items()} == STATES


@pytest.mark.parametrize(
    ("row", "named", "words"),
    [
        ("B,gold,1,5,5", "B", "no holding 'gold'"),
        ("B,,1,5,5", "B", "no holding ''"),
        ("B,bonds,,,N/A", "B", "'N/A' is no amount"),
        ("B,bonds,,,#REF!", "B", "'#REF!' is no amount"),
        ("B,bonds,,,40%", "B", "'40%' is no amount"),
        ("B,bonds,,100,", "B", "neither a value nor a quantity"),
        ("B,stocks,5,,", "B", "no price"),
        ("B,stocks,5,0,", "B", "not above 0"),
        ("B,stocks,1000,98.5,985", "B", "are not worth 985"),
        ("B,bonds,10,100,1,000", "B", "6 cells under 5"),
        ("B,bonds,10", "B", "3 cells under 5"),
        ("A;stocks;1;5;5", "A", "1 cells under 5"),
        ("A,bonds,10,100,1000", "A", "repeats line 2"),
        ("A,bonds,1,150,150", "A", "elsewhere"),
        ("A,Total,,,2050", "A", "add up to 1,050.00"),
        ("1.23457E+11,cash,,,5", "1.23457E+11", "has rounded"),
    ],
)
def test_a_bad_row_is_an_error_of_its_account_alone(row, named, words):
    found = faults(LONG.format(row))
    assert list(found) == [named]
    assert words in found[named]


def test_a_row_without_an_account_sets_its_neighbours_apart_unless_it_is_filled_down():
    content = LONG.format(",stocks,2,5,10")
    assert set(faults(content)) == {"A", "(line 4)", "C"}
    assert faults(content, fill_down=True) == {}
    assert read(content, fill_down=True)["A"].wealth == 1060


def test_rows_that_an_open_quotation_mark_swallows_set_their_accounts_apart():
    content = 'account,asset,value,note\nA,cash,1,"x\nB,bonds,2,y"\nB,cash,3,\nC,cash,4,\n'
    assert set(faults(content)) == {"A", "B"}


def test_an_unknown_column_is_a_holding_of_those_who_have_an_amount_in_it():
    content = "account,adviser,gold,bonds,cash\nA,Ann,0,1,2\nB,Ben,5,1,2\nC,Cy,,1,2\nC,Cy,,2,2\n"
    found = faults(content)
    assert ("'gold'" in found["B"], "line 4 too" in found["C"], len(found)) == (True, True, 2)
    assert list(faults(content, ignore=["Gold"])) == ["C"]
    assert read(content, rename={"gold": "stocks"})["B"].state["positions"]["stocks"] == 5


@pytest.mark.parametrize(
    ("content", "bad"),
    [
        ("account,bonds,cash,total\nA,60,40,100\nB,0.6,0.4,100\n", "B"),
        ("account,bonds %,cash\nB,60,40\n", "B"),
        ("account,bonds,cash\nA,$1,$2\nB,$1,€2\n", "B"),
        ("account,currency,cash\nA,USD,1\nB,EUR,2\nC,USD,3\n", "B"),
        ("account,cash,locked\nA,1,yes\nB,2,maybe\n", "B"),
        ("account,cash,start\nA,1,2026-02-28\nB,2,2026-02-30\n", "B"),
        ("account,bonds,cash\nA,1,2\nB,,\n", "B"),
        ("account,asset,value,step\nA,cash,1,1\nB,cash,1,1\nB,bonds,1,2\n", "B"),
        ("account,cash\nA,10\nTotal Return Trust,25\nTotal North,35\n", "Total North"),
    ],
)
def test_figures_that_cannot_be_trusted(content, bad):
    assert list(faults(content)) == [bad]


@pytest.mark.parametrize(
    ("content", "option", "value", "state"),
    [
        ("account;cash\nA;1.250\n", "decimal", "comma", {"positions": {"cash": 1250}}),
        ('account,cash\nA,"1,250"\n', "decimal", "comma", {"positions": {"cash": 1.25}}),
        (
            "account,cash,start\n"
            + "".join(f"{n},1,01/0{m}/2026\n" for m, n in enumerate("ABCD", 2)),
            "date_order",
            "month_first",
            {"start_date": "2026-01-02"},
        ),
        ("account,acct,cash\nB,A,1\n", "rename", {"acct": "account"}, {"positions": {"cash": 1}}),
        ("account,cash,Cash\nA,1,2\n", "ignore", ["2"], {"positions": {"cash": 2}}),
        (
            "account,asset,amount,price\nA,bonds,2,5\n",
            "rename",
            {"amount": "quantity"},
            {"positions": {"bonds": 10, "cash": 0}},
        ),
        (
            workbook(ROWS, [["account", "cash"], ["A", 1.125]]),
            "sheet",
            "3",
            {"positions": {"cash": 1.125}},
        ),
    ],
    ids=range(7),
)
def test_what_is_ambiguous_takes_an_option(content, option, value, state):
    with pytest.raises(InvalidRequestError) as refusal:
        read(content)
    assert refusal.value.errors[0].pointer in (f"/{option}", "/ignore")
    assert state.items() <= read(content, **{option: value})["A"].state.items()


def test_prices_come_from_the_option_then_the_account_then_the_rest_of_the_book():
    content = "account,bonds units,bonds price,stocks,cash\nA,3,33.333,10.5,1\nB,,,,5\n"
    accounts = read(content, prices={"stocks": 7})
    assert accounts["A"].state["positions"]["bonds"] == 3 * 33.333
    assert accounts["B"].state["prices"] == {"bonds": 33.333, "stocks": 7}
    assert "prices" not in read(content + "C,1,50,,\n")["B"].state


@pytest.mark.parametrize(
    "content", [b"", b"%PDF-1", b"date,stocks\n2020-01-31,1\n", b"account,cash"]
)
def test_what_is_no_book_is_refused(content):
    with pytest.raises(InvalidRequestError):
        read(content)


@pytest.mark.parametrize("row", ["John Q Smith,gold", '"Ann B Lee,gold,1,5,5"', "Ann B Lee,bonds"])
def test_a_broken_row_is_not_taken_for_a_remark(row):
    found = faults(LONG.format(f"John Q Smith,cash,,,1\n{row}\nPrinted on 3 May, at noon"))
    assert [name.split(",")[0] for name in found] == [row.strip('"').split(",")[0]]


def test_a_second_table_is_not_read_under_the_first_ones_headings():
    with pytest.raises(InvalidRequestError, match="Line 3 heads a table"):
        read("account,bonds,stocks\nA,1,2\naccount,stocks,bonds\nB,1,2\n")


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("Zoë Li", "Zoë\xa0Li"),
        ("Zoë Li", "Zoe\u0308 Li"),
        ("Zoë Li", "ZOË  LI"),
        ("B7", "B\u200b7"),
        ("007", "7"),
    ],
)
def test_an_account_under_two_spellings_is_not_traded_as_two(one, other):
    found = faults(LONG.format(f"{one},bonds,,,900\n{other},stocks,,,400"))
    assert len(found) == 2
    assert all("on line 4 that they may be one account" in fault for fault in found.values())
    assert faults(f"account,bonds,cash\n{one},900,1\n{other},400,1\n") == {}


def test_a_stop_after_a_name_does_not_split_its_account_silently():
    found = faults("account,symbol,value\nAcme Ltd,bonds,10\nAcme Ltd.,cash,5\nB,cash,1\n")
    assert list(found) == ["Acme Ltd", "Acme Ltd."]
    assert "may be one account" in found["Acme Ltd"]
