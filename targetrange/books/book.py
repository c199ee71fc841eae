"""Reads a book from start to finish, so that each account gets a state or its faults."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from api_schemas.base import CASH
from api_schemas.dataset import DecimalMark, Separator
from api_schemas.errors import InvalidRequestError, suggestion
from targetrange.books.account import Account
from targetrange.books.cells import CellError, Cells, is_empty_or_dash
from targetrange.books.layout import Measures, find_layout, find_table
from targetrange.books.positions import (
    Position,
    check_total,
    common_prices,
    refuse_sums,
    value_positions,
)
from targetrange.books.rows import group_rows
from targetrange.books.terms import Terms
from targetrange.books.words import (
    CARRIED,
    DAYS,
    FLAGS,
    LAST_ORDERS,
    SUMMARY_VERSION,
    Vocabulary,
    key_of,
)
from targetrange.tables.dates import NUMERIC_FORMS, parse_date
from targetrange.tables.numbers import is_number
from targetrange.tables.reading import Row, listed, quoted
from targetrange.tables.spreadsheet_text import unguarded

_TEXTS = ("status", "last_policy_id")
_NEVER_AMOUNTS = ("name", "accountname", "clientname", "description")
_LIKE_AN_AMOUNT = re.compile(r"#[A-Z]|##|\W*\d")


@dataclass(frozen=True)
class Book:
    accounts: list[Account]
    notes: list[str]
    separator: Separator | None
    decimal: DecimalMark | None
    """The file's decimal mark, or None if no number shows it."""


def read_book(content: bytes, assets: Sequence[str], terms: Terms) -> Book:
    """Read each account's positions and fields from a custodian's file.

    Raises `InvalidRequestError`, which points at one of the terms, or `TooLargeError`.
    """
    reader = _Reader(content, assets, terms, carried=False)
    reader.read_positions()
    return reader.book()


def read_carried(content: bytes, terms: Terms) -> Book:
    """Read only what carries from step to step, from a summary or another table by account."""
    # The two files come from different programs, so the book's format is only a last resort.
    own = Terms(rename=terms.rename, date_order=terms.date_order)
    try:
        book = _Reader(content, [], own, carried=True).book()
    except InvalidRequestError:
        own = own.model_copy(update={"decimal": terms.decimal, "sheet": terms.sheet})
        book = _Reader(content, [], own, carried=True).book()
    for state in (account.state for account in book.accounts):
        if state.get("format_version", 1) > SUMMARY_VERSION:
            detail = "A later release wrote this summary. Upgrade targetrange to read it."
            raise InvalidRequestError.at(detail=detail)
        if state.get("status", "ready") != "ready":  # In version 1, such a row had no orders.
            state |= dict.fromkeys(["last_step", "last_wealth", "last_cash_flow"])
    return book


def _summary_columns(headings: list[str]) -> dict[str, int]:
    """Find the columns that describe each account's last orders. Other tables have none."""
    columns = {heading: at for at, heading in enumerate(headings)}
    if "format_version" in columns:
        sources = {name: name for name in (*LAST_ORDERS, "format_version")}
    elif {"status", "policy_id"} <= columns.keys():
        sources = {name: name.removeprefix("last_") for name in (*LAST_ORDERS, "status")}
    else:
        return {}
    return {name: columns[source] for name, source in sources.items() if source in columns}


class _Reader:
    def __init__(self, content: bytes, assets: Sequence[str], terms: Terms, carried: bool) -> None:
        self._terms = terms
        self._words = words = Vocabulary(assets, terms.rename)
        table = find_table(content, words, terms.reading())
        self._separator, self._reading = table.sheet.separator, table.sheet.reading
        self._layout = layout = find_layout(table, words, terms.ignore)
        if carried:
            layout.fields = {name: at for name, at in layout.fields.items() if name in CARRIED}
            layout.fields |= _summary_columns(layout.headings)
            layout.positions, layout.measures = {}, {}
        elif not layout.figures:
            detail = f"No heading is value, quantity or a holding: {listed(words.holdings)}."
            raise InvalidRequestError.at("rename", detail=detail)
        if terms.date:
            layout.fields.pop("date", None)
        self._accounts = group_rows(table, layout, words, terms.fill_down)
        rows = [row for account in self._accounts for row in (*account.rows, *account.totals)]
        days = [at for name, at in layout.fields.items() if name in DAYS]
        numbers = [at for name, at in layout.fields.items() if name not in (*DAYS, *FLAGS, *_TEXTS)]
        numbers += layout.figures
        self._cells = Cells(
            [row.cells[at] for row in rows for at in numbers],
            [row.cells[at] for row in rows for at in days],
            self._reading,
        )
        self._holding = cache(lambda cell: words.holding(unguarded(cell)))

    def book(self) -> Book:
        for account in self._accounts:
            for row in account.rows:
                self._read_fields(account, row)
        notes = self._reading.notes
        return Book(self._accounts, notes, self._separator, self._cells.decimal)

    def read_positions(self) -> None:
        held = [[*self._positions(account)] for account in self._accounts]
        common = common_prices(position for positions in held for position in positions)
        for account, positions in zip(self._accounts, held, strict=True):
            value_positions(account, positions, self._terms.prices, common)
            if not positions and not account.faults:
                account.refuse("It has no positions. If it is empty, give it cash of 0.")
            self._check_totals(account)
        self._check_currencies()
        refuse_sums(self._accounts)
        if others := [self._layout.headings[at] for at in self._layout.others]:
            self._reading.note(f"Took nothing from the columns {listed(others, 30)}")
        if not any(position.name == CASH for positions in held for position in positions):
            self._reading.note("The file has no cash, so the accounts are taken to hold none")

    def _positions(self, account: Account) -> Iterator[Position]:
        layout, own_columns = self._layout, dict[str, Position]()
        for row in account.rows:
            if not layout.holdings:
                self._check_other_columns(account, row)
            elif position := self._position_of_row(account, row):
                yield position
            for name, measures in layout.positions.items():
                # With a row for each position, such a column repeats one figure of the account.
                position = self._position(account, row, name, measures)
                if position and own_columns.setdefault(name, position)[1:] != position[1:]:
                    account.refuse(f"An earlier row has another figure for {name}.", row)
        if layout.holdings:
            for name in own_columns.keys() & {self._holding(self._named(r)) for r in account.rows}:
                account.refuse(f"It has {name} both as a row and as a column. Keep one.")
        yield from own_columns.values()

    def _named(self, row: Row) -> str:
        return next(filter(None, map(row.at, self._layout.holdings)), "")

    def _position_of_row(self, account: Account, row: Row) -> Position | None:
        written = self._named(row)
        name, faults = self._holding(written), len(account.faults)
        position = self._position(account, row, name or written, self._layout.measures)
        if position is None or (position.value, position.quantity) == (None, None):
            if written and len(account.faults) == faults:
                account.refuse(f"{quoted(written)} has neither a value nor a quantity.", row)
        elif name:
            return position
        elif position.value or position.quantity:
            account.refuse(self._unknown(written), row)
        return None

    def _position(
        self, account: Account, row: Row, name: str, measures: Measures
    ) -> Position | None:
        figures = {each: self._number(account, row, at) for each, at in measures.items()}
        is_given = any(figure is not None for figure in figures.values())
        return Position(row, name, **figures) if is_given else None

    def _unknown(self, holding: str) -> str:
        return (
            f"The policy has no holding {quoted(holding)}. "
            f"{suggestion(holding, self._words.holdings)} --rename says what a name means."
        )

    def _check_other_columns(self, account: Account, row: Row) -> None:
        """Refuse an amount under an unknown heading, which may be a holding."""
        for at in self._layout.others:
            cell, heading = row.cells[at], self._layout.headings[at]
            if key_of(heading) in _NEVER_AMOUNTS:
                continue
            is_date = (found := parse_date(cell)) and found.form not in NUMERIC_FORMS
            is_amount = is_number(cell) or (_LIKE_AN_AMOUNT.match(cell) and not is_date)
            if is_amount and re.search("[1-9#]", cell):
                mend = f"If it is no holding, give --ignore {quoted(heading or str(at + 1))}."
                account.refuse(f"{self._unknown(heading)} {mend}", row)

    def _check_totals(self, account: Account) -> None:
        layout = self._layout
        columns = [(row, layout.fields.get("total")) for row in account.rows]
        columns += [(row, layout.measures.get("value")) for row in account.totals]
        for row, at in columns:
            total = None if at is None else self._number(account, row, at)
            if total is not None and not account.faults:
                check_total(account, total, row)

    def _check_currencies(self) -> None:
        if (at := self._layout.currency) is None:
            return
        stated = [(each, row) for each in self._accounts for row in each.rows if row.cells[at]]
        usual = Counter(row.cells[at].upper() for _, row in stated).most_common(1)
        mend = f"If its figures are converted, give --ignore {quoted(self._layout.headings[at])}."
        for account, row in stated:
            if row.cells[at].upper() != usual[0][0]:
                fact = f"It is in {quoted(row.cells[at])}, and most rows in {quoted(usual[0][0])}."
                account.refuse(f"{fact} {mend}", row)

    def _read_fields(self, account: Account, row: Row) -> None:
        for name, at in self._layout.fields.items():
            if name != "total" and not is_empty_or_dash(row.cells[at]):
                cells = self._cells
                read = cells.day if name in DAYS else cells.flag if name in FLAGS else cells.number
                try:
                    value = row.cells[at] if name in _TEXTS else read(row.cells[at])
                    account.set_field(name, value, f"Line {row.line}")
                except CellError as error:
                    account.refuse(f"Under {quoted(self._layout.headings[at])}, {error}", row)

    def _number(self, account: Account, row: Row, column: int) -> float | None:
        try:
            return self._cells.number(row.cells[column])
        except CellError as error:
            account.refuse(f"Under {quoted(self._layout.headings[column])}, {error}", row)
            return None
