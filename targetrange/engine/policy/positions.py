"""What a state says it holds, whether in currency or in weights."""

import math

from api_schemas.allocation import State
from api_schemas.base import CASH
from api_schemas.errors import InvalidRequestError
from api_schemas.names import ROUNDING, require_known, risky_weights
from targetrange.engine.rules.mandate import Mandate
from targetrange.wording.formats import amount

_LARGEST_OVERDRAFT = 0.05
"""Of wealth. Fees and unsettled trades overdraw an account by less; a missing position by more."""


def wealth_and_weights(
    state: State, step: int, mandate: Mandate
) -> tuple[float, list[float] | None]:
    """In currency; and the risky weights, or None if they are neither given nor needed."""
    wealth, holdings = state.wealth, state.holdings
    if state.positions is not None:
        if wealth is not None or holdings is not None:
            detail = "positions takes the place of wealth and holdings. Remove this, or positions."
            raise InvalidRequestError.at("holdings" if wealth is None else "wealth", detail=detail)
        return _of_positions(state.positions, mandate)
    if wealth is None:
        detail = "This field is required. Add it, or give positions."
        raise InvalidRequestError.at("wealth", detail=detail)
    if holdings is not None:
        long_only = mandate.portfolios.long_only
        return wealth, risky_weights(holdings, mandate.assets, "holdings", long_only=long_only)
    if step == 0:
        return wealth, mandate.initial_holdings.tolist()
    if mandate.holdings_matter:
        reason = "weighs transaction costs" if mandate.has_costs else "limits turnover"
        detail = (
            f"This policy {reason}, so it needs today's weights after step 0. "
            "Give them by name, or {} for all cash."
        )
        raise InvalidRequestError.at("holdings", detail=detail)
    return wealth, None


def _of_positions(positions: dict[str, float], mandate: Mandate) -> tuple[float, list[float]]:
    require_known(positions, [*mandate.assets, CASH], "positions")
    wealth = math.fsum(positions.values())
    if wealth <= 0:
        if not any(positions.values()):
            return 0.0, [0.0] * len(mandate.assets)
        detail = (
            f"These positions sum to {amount(wealth)}, so the account owes all that it holds. "
            "Check their signs, and that none is missing."
        )
        raise InvalidRequestError.at("positions", detail=detail)
    if mandate.portfolios.long_only and min(positions.values()) < 0:
        _check_debts(positions, wealth)
    return wealth, [positions.get(name, 0.0) / wealth for name in mandate.assets]


def _check_debts(positions: dict[str, float], wealth: float) -> None:
    for name, value in positions.items():
        if name != CASH and value < -ROUNDING * wealth:
            detail = "This position is negative, and the constraints allow no short position."
            raise InvalidRequestError.at("positions", name, detail=detail)
    if (overdraft := -positions.get(CASH, 0.0) / wealth) > _LARGEST_OVERDRAFT * (1 + 1e-12):
        detail = (
            f"Cash is overdrawn by {overdraft:.1%} of the account, and the most is "
            f"{_LARGEST_OVERDRAFT:.0%}, as the constraints allow no borrowing. Check it, or give "
            "money that is yet to be paid out as a negative cash_flow."
        )
        raise InvalidRequestError.at("positions", CASH, detail=detail)
