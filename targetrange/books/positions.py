"""Works out what an account's positions are worth, and the prices at which it trades."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from api_schemas.base import CASH
from targetrange.books.account import Account
from targetrange.books.words import total_of
from targetrange.tables.reading import Row

_PRICES_AGREE = 0.01
_ROUNDING = 0.5
"""How far a value may be from the true one, as some files give whole currency units."""


class Position(NamedTuple):
    row: Row
    name: str
    value: float | None = None
    quantity: float | None = None
    price: float | None = None
    lot_size: float | None = None

    @property
    def own_price(self) -> float | None:
        implied = self.value / self.quantity if self.value and self.quantity else None
        return self.price or implied


def common_prices(positions: Iterable[Position]) -> dict[str, float]:
    """Find the prices that the whole file agrees on, for accounts that do not yet hold an asset."""
    found = defaultdict(list)
    for position in positions:
        if position.name != CASH and (price := position.own_price):
            found[position.name].append(price)
    return {
        name: sorted(prices)[len(prices) // 2]
        for name, prices in found.items()
        if min(prices) > 0 and _agree(min(prices), max(prices))
    }


def value_positions(
    account: Account,
    positions: list[Position],
    given: Mapping[str, float],
    common: Mapping[str, float],
) -> None:
    """Put `positions`, and any `prices` and `lot_sizes`, into an account's state.

    A price that the user has `given` comes first, then the account's own, then the `common` one.
    """
    own = {each.name: price for each in positions if (price := each.own_price)}
    prices = {**common, **own, **given, CASH: 1.0}
    values: dict[str, float] = {CASH: 0.0}
    for position in positions:
        name = position.name
        price = (position.own_price or 1.0) if name == CASH else prices.get(name)
        if fault := _fault(position, price):
            account.refuse(fault, position.row)
        elif position.quantity and price:
            # Not the file's value, whose rounding could sell a unit too many or too few.
            values[name] = values.get(name, 0.0) + position.quantity * price
        else:
            values[name] = values.get(name, 0.0) + (position.value or 0.0)
        if position.lot_size is not None and name != CASH:
            account.state.setdefault("lot_sizes", {})[name] = position.lot_size
    del prices[CASH]
    account.state |= {"positions": values} | ({"prices": prices} if prices else {})


def check_total(account: Account, total: float, row: Row) -> None:
    """Compare wealth with the custodian's total, which shows a missed or misread position."""
    slack = _ROUNDING * (len(account.state["positions"]) + 1) + 1e-4 * abs(total)
    if abs(account.wealth - total) > slack:
        fact = f"The total is {total:,.2f}, but the positions add up to {account.wealth:,.2f}."
        account.refuse(f"{fact} Give every position, cash included, in currency.", row)


def refuse_sums(accounts: list[Account]) -> None:
    """Refuse accounts that are named like a total and add up to the accounts above them.

    The name alone cannot tell: `Total Return Trust` is an account, and `Total North` is not.
    """
    above: list[Account] = []
    start = 0  # Where the accounts after the last sum begin.
    for account in accounts:
        if total_of(account.name) and any(_adds_up(g, account) for g in (above[start:], above)):
            account.refuse("It looks like the sum of the accounts above it. Remove it.")
            start = len(above)
        else:
            above.append(account)


def _adds_up(parts: list[Account], whole: Account) -> bool:
    known = sum(part.wealth for part in parts)
    is_short = any(part.faults for part in parts) and whole.wealth > known
    return bool(parts) and (is_short or _agree(known, whole.wealth))


def _fault(position: Position, price: float | None) -> str | None:
    _, name, value, quantity, stated, _ = position
    if quantity and price is None and stated is None:
        return f"There are units of {name} but no price. Give one, as in --price '{name}=101.5'."
    if (price or 0) < 0 or (stated is not None and stated <= 0 and (value or quantity)):
        return f"The price of {name} is not above 0. Mend it."
    if price is None:
        return None
    if stated and not _agree(stated, price):
        return f"The price of {name} is {stated:g} here and {price:g} elsewhere. Mend one."
    if quantity is None or value is None:
        return None
    if abs(quantity * price - value) > _PRICES_AGREE * abs(value) + _ROUNDING:
        return (
            f"{quantity:,.10g} units of {name} at {price:,.10g} are not worth {value:,.2f}. Give "
            "the price of one unit, in the currency of the value."
        )
    return None


def _agree(one: float, other: float) -> bool:
    return abs(one - other) <= _PRICES_AGREE * abs(other)
