"""Turns an account's trades into orders at its own prices, and warns of what rounding does."""

import math
from decimal import Decimal
from functools import lru_cache
from typing import Any

from api_schemas.allocation import State
from api_schemas.base import CASH, Notice
from api_schemas.errors import InvalidRequestError
from api_schemas.names import ROUNDING, cash_weight, require_known
from targetrange.engine.policy.account import Account
from targetrange.engine.policy.lots import OrderLine, whole_lots
from targetrange.engine.policy.weight_limits import RoundedLimits
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.period import asset_cost
from targetrange.wording.formats import amount, listing

_ONE = 10**48
"""One unit of currency. Money is counted in integers here, so that sums are exact."""
_NOISE = 10**14
"""A position is a float, so may miss the lots that it stands for by one part in this."""
_FAR = 0.02
"""Orders that miss a weight by more than this get a warning."""
_WORTHWHILE = 0.005
"""The share of wealth by which orders must come nearer, to depart from plain rounding."""
_MOST_NAMES = 4


def check_order_fields(account: Account, assets: list[str]) -> None:
    """Check a state that gives `prices`, `lot_sizes` or `min_trade`."""
    state = account.state
    if state.prices is None:
        detail = "This applies to orders, which need prices. Give prices, or remove it."
        field = "min_trade" if state.lot_sizes is None else "lot_sizes"
        raise InvalidRequestError.at(field, detail=detail)
    require_known(state.prices, [*assets, CASH], "prices")
    require_known(state.lot_sizes or (), assets, "lot_sizes")
    if state.prices.get(CASH, 1) != 1:
        raise InvalidRequestError.at("prices", CASH, detail="Cash has a price of 1. Remove this.")
    if missing := [name for name in assets if name not in state.prices]:
        detail = (
            "Give a price for every asset of the policy, as it may buy one that is not held; "
            f"missing: {listing(missing, _MOST_NAMES)}."
        )
        raise InvalidRequestError.at("prices", missing[0], detail=detail)
    if account.held is None:
        detail = "Orders start from what is held. Give positions, or holdings."
        raise InvalidRequestError.at("holdings", detail=detail)


class OrderWriter:
    """Writes the orders of one policy, for the assets in the order of `names`."""

    def __init__(self, mandate: Mandate, names: list[str]) -> None:
        limits, rates = mandate.portfolios.limits, mandate.stages.cost_rates.tolist()
        low, high = limits.low.tolist(), limits.high.tolist()
        places = {name: mandate.assets.index(name) for name in names}
        self._assets = [(name, at, rates[at], low[at], high[at]) for name, at in places.items()]
        self._least_cash = low[len(names)]
        self._limits = RoundedLimits(mandate)

    def write(
        self, state: State, held: list[float], answer: dict[str, Any], *, is_active: bool
    ) -> None:
        """Add `orders` and their warnings to the answer. `held` are the state's weights."""
        positions, cash = self._opening(state, held)
        cash += _exact(answer["cash_flow"])
        wealth, weights = cash + sum(positions), answer["weights"]
        lines, sizes = self._lines(state, positions, answer, max(wealth / _ONE - answer["cost"], 0))
        lots = whole_lots(
            lines, cash - self._cash_to_keep(weights[CASH], wealth), _WORTHWHILE * wealth
        )
        cost = sum([abs(count) * line.fee for count, line in zip(lots, lines, strict=True)])
        units, shares, wealth = {}, {}, wealth - cost
        for name, position, line, size, count in zip(
            weights, positions, lines, sizes, lots, strict=False
        ):
            units[name], cash = count * size / _ONE, cash - line.spends(count)
            share = (position + count * line.value) / wealth if wealth > 0 else 0.0
            shares[name] = round(share, 12) + 0.0
        shares[CASH] = cash_weight(shares.values())
        answer["orders"] = {
            "units": units,
            "weights": shares,
            "cost": cost / _ONE,
            "cash": cash / _ONE,
        }
        if cash < 0 and (weights[CASH] >= 0 or self._least_cash >= 0):
            answer["warnings"].append(_short_of_cash(-cash / _ONE))
        answer["warnings"] += _off_target(shares, weights)
        answer["warnings"] += self._limits.broken(shares, weights) if is_active else []

    def _opening(self, state: State, held: list[float]) -> tuple[list[int], int]:
        """Return the risky positions and the cash, before the flow."""
        if (given := state.positions) is not None:
            positions = [_exact(given.get(name, 0.0)) for name, *_ in self._assets]
            return positions, _exact(given.get(CASH, 0.0))
        wealth = state.wealth or 0.0
        positions = [_exact(float(f"{held[at] * wealth:.15g}")) for _, at, *_ in self._assets]
        cash = _exact(wealth) - sum(positions)
        return positions, cash * (abs(cash) * _NOISE > _exact(wealth))

    def _cash_to_keep(self, weight: float, wealth: int) -> int:
        """Return the least cash that the bounds demand, with no more debt than `weight` has."""
        share = min(max(self._least_cash, 0.0), weight)
        if share == 0 or share < 0 <= self._least_cash or wealth <= 0:
            return 0
        return int((share - 1e-9) * wealth) if share < 0 or share > 1e-9 else 0

    def _lines(
        self, state: State, positions: list[int], answer: dict[str, Any], invested: float
    ) -> tuple[list[OrderLine], list[int]]:
        """Return the orders that each asset allows, and the units in a lot of each."""
        prices, lot_sizes = state.prices or {}, state.lot_sizes or {}
        min_trade = _exact(state.min_trade or 0.0)
        lines, sizes = [], []
        for (name, _, rate, low, high), position in zip(self._assets, positions, strict=True):
            size, value, fee = _lot(prices[name], lot_sizes.get(name, 1.0), rate)
            price, weight = value / _ONE, answer["weights"][name]
            wanted, smallest = answer["trades"][name] / price, max(-(-min_trade // value), 1)
            owned = (abs(position) + abs(position) // _NOISE) // value
            buys, nearest = wanted > 0, round(abs(wanted))
            is_worth_placing = nearest > 0 and abs(wanted) * value * (1 + 1e-12) >= min_trade
            # Toward 0 if the nearest order would pass a bound, or swap long and short.
            room = (abs((high if buys else low) - weight) + ROUNDING) * invested / price
            best = min(max(nearest, smallest), math.floor(abs(wanted) + room))
            if (position < 0 and weight <= 0) if buys else (weight >= 0):
                best = min(best, owned if buys or position > 0 else 0)
            best = (best if buys else -best) if is_worth_placing and best >= smallest else 0
            least = min(-owned if position > 0 else 0, best)
            lines.append(OrderLine(wanted, best, least, smallest, value, fee))
            sizes.append(size)
        return lines, sizes


def _exact(number: float) -> int:
    """Return a number in units of 1 / `_ONE`, as it was written: 0.1 is exactly a tenth."""
    if number.is_integer():
        return int(number) * _ONE
    top, bottom = Decimal(repr(number)).as_integer_ratio()
    return top * _ONE // bottom


@lru_cache(maxsize=1024)
def _lot(price: float, units: float, rate: float) -> tuple[int, int, int]:
    """Return a lot's units, value and fee. They are cached, as a book's accounts share them."""
    value = _exact(price) * _exact(units) // _ONE
    return _exact(units), value, asset_cost(_exact(rate), value) // _ONE


def _short_of_cash(lacking: float) -> Notice:
    message = (
        f"These orders sell every whole lot there is, and still leave cash overdrawn by "
        f"{amount(lacking)}. Pay out less, or give smaller lot_sizes to sell what remains."
    )
    return Notice(code="orders_short_of_cash", message=message)


def _off_target(shares: dict[str, float], weights: dict[str, float]) -> list[Notice]:
    far = [
        f"{name} at {share:.1%} (not {weights[name]:.1%})"
        for name, share in shares.items()
        if abs(share - weights[name]) > _FAR
    ]
    if not far:
        return []
    message = (
        f"In whole lots, these orders leave {listing(far, _MOST_NAMES)}, so the policy's figures "
        "may not hold. Check the prices, or give smaller lot_sizes or a smaller min_trade."
    )
    return [Notice(code="orders_off_target", message=message)]
