"""Writes the files of a rebalanced book: orders, accounts to review, and a summary of all."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple, Self

from targetrange.books.account import Account
from targetrange.books.book import Book
from targetrange.books.words import CARRIED, DAYS, LAST_ORDERS, SUMMARY_VERSION
from targetrange.tables.spreadsheet_text import guarded

Cell = str | float | bool | None
Table = Iterator[Sequence[Cell]]

_CHANCES = ("probability_below", "probability_within", "probability_of_ruin")
_QUANTILES = {"final_wealth_5": "0.05", "final_wealth_50": "0.5", "final_wealth_95": "0.95"}


class Order(NamedTuple):
    asset: str
    side: str
    units: float | None
    price: float | None
    amount: float


class Day(str):
    """A day as ISO text, which is not guarded, since a spreadsheet may take it for a date."""

    __slots__ = ()


def orders_of(account: Account) -> list[Order]:
    """List an account's orders, with the sales first, as they pay for the purchases.

    Without prices, an order has only an amount.
    """
    if (allocation := account.allocation) is None:
        return []
    changes = allocation.orders.units if allocation.orders else allocation.trades or {}
    orders = []
    for name, change in changes.items():
        if change:
            price = account.state["prices"][name] if allocation.orders else None
            units, amount = price and abs(change), account.money(abs(change) * (price or 1))
            orders.append(Order(name, "buy" if change > 0 else "sell", units, price, amount))
    return sorted((o for o in orders if o.units or o.amount), key=lambda o: o.side == "buy")


def order_table(accounts: Sequence[Account]) -> Table:
    yield ["account", *Order._fields]
    for account in accounts:
        if account.status == "ready":
            yield from ([account.name, *order] for order in orders_of(account))


def review_table(accounts: Sequence[Account]) -> Table:
    """List the accounts set apart. Trades are in words, so no program takes them for orders."""
    yield ["account", "status", "code", "reason", "withheld"]
    for account in accounts:
        if account.status != "ready":
            withheld = " and ".join(map(_in_words, orders_of(account)))
            for code, reason in reasons_of(account):
                yield [account.name, account.status, code, reason, withheld]


def reasons_of(account: Account) -> list[tuple[str, str]]:
    """List why an account is set apart, as codes and messages. An error's code is empty."""
    if account.status == "error":
        return [("", fault) for fault in dict.fromkeys(account.faults)]
    return [(warning.code, warning.message) for warning in account.warnings]


def summary_table(accounts: Sequence[Account], holdings: Sequence[str], outlook: bool) -> Table:
    headings = [
        *("account", "status", "policy_id", "date", "step", "wealth", "cash_flow", "cost"),
        *("cash_after", *(f"weight {name}" for name in holdings), *CARRIED),
        *([*_CHANCES, *_QUANTILES] if outlook else []),
        *("warnings", *LAST_ORDERS, "format_version"),
    ]
    yield headings
    for row in map(_summary, accounts):
        row |= {name: Day(row[name]) for name in DAYS if row.get(name)}
        yield [*map(row.get, headings)]


def _summary(account: Account) -> dict[str, Cell]:
    state, allocation = account.state, account.allocation
    row: dict[str, Cell] = {"account": account.name, "status": account.status}
    row |= {name: state.get(name) for name in ("date", *CARRIED)} | account.last_orders
    row["format_version"] = SUMMARY_VERSION
    if allocation is None:
        return row
    row |= {"policy_id": allocation.policy_id, "step": allocation.step}
    row["warnings"] = " ".join(
        dict.fromkeys(w.code for w in account.warnings + allocation.warnings)
    )
    amounts = {"wealth": account.wealth, "cash_flow": allocation.cash_flow}
    if outlook := allocation.outlook:
        chances = {name: getattr(outlook, name) for name in _CHANCES}
        row |= {name: round(each, 3) for name, each in chances.items() if each is not None}
        amounts |= {name: outlook.quantiles[level] for name, level in _QUANTILES.items()}
    # An answer that is set apart may rest on a wrong figure, so nothing of it is carried on.
    if account.status == "ready":
        result = allocation.orders or allocation
        spent = sum((allocation.trades or {}).values()) + allocation.cost
        left = state["positions"]["cash"] + allocation.cash_flow - spent
        amounts |= {"cost": result.cost, "cash_after": getattr(result, "cash", left)}
        row |= {f"weight {name}": round(share, 4) for name, share in result.weights.items()}
        row |= allocation.model_dump(include={"locked", "breached", "peak_wealth"})
    row |= {name: account.money(amount) for name, amount in amounts.items()}
    if account.status == "ready":
        row["earlier_flow"] = account.earlier_flow
        row |= {name: row[name.removeprefix("last_")] for name in LAST_ORDERS}
    return row


def _in_words(order: Order) -> str:
    size = f"{order.units:.10g} units" if order.units else f"{order.amount:.2f}"
    return f"{order.side} {size} of {order.asset}"


@dataclass(frozen=True)
class Dialect:
    """How to write a CSV file. The default suits programs, and leaves text exactly as given."""

    separator: str = ","
    decimal: str = "."
    for_spreadsheets: bool = False

    @classmethod
    def like(cls, book: Book) -> Self:
        """Match the book's marks, so that the spreadsheet that saved it reads ours rightly."""
        has_semicolons = book.separator == "semicolon"
        has_commas = book.decimal == "comma" or (has_semicolons and book.decimal is None)
        return cls(";" if has_semicolons or has_commas else ",", "," if has_commas else ".", True)

    def encode(self, table: Iterable[Sequence[Cell]]) -> bytes:
        buffer = io.StringIO()
        csv.writer(buffer, delimiter=self.separator).writerows(map(self._text, r) for r in table)
        text = buffer.getvalue()
        # Without the mark, Excel reads a file in the machine's code page.
        return text.encode("utf-8-sig" if self.for_spreadsheets and not text.isascii() else "utf-8")

    def _text(self, cell: Cell) -> str:
        if cell is None or isinstance(cell, bool):
            return "" if cell is None else str(cell).lower()
        if isinstance(cell, str):
            return guarded(cell) if self.for_spreadsheets and not isinstance(cell, Day) else cell
        digits = f"{cell:z.15g}"
        whole, _, fraction = (f"{Decimal(digits):f}" if "e" in digits else digits).partition(".")
        # Three decimals could be taken for a group of thousands.
        return self.decimal.join(filter(None, [whole, fraction + "0" * (len(fraction) == 3)]))
