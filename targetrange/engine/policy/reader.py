"""Checks a client's state against its policy, and turns it into an `Account`."""

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import Protocol

from api_schemas.allocation import State
from api_schemas.base import CASH
from api_schemas.errors import InvalidRequestError
from api_schemas.names import ROUNDING, require_known, risky_weights
from api_schemas.policy import PolicySummary
from targetrange.engine.policy.account import Account
from targetrange.engine.policy.dates import step_of
from targetrange.engine.policy.orders import check_order_fields
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import EDGE
from targetrange.wording.formats import amount

_ALMOST_NOTHING = 1e-30
_LARGEST_OVERDRAFT = 0.05
"""As a share of wealth. Fees and unsettled trades overdraw by less, a missing position by more."""


class AccountVariable(Protocol):
    """A state variable that only some policies have, and that reads itself from a `State`."""

    fields: tuple[str, ...]
    """The fields of `State` that give it."""
    refusal: str
    """The error for a state that gives one of them to a policy without the variable."""
    is_tracked: bool
    """Whether this policy has the variable."""

    def read(self, account: Account) -> None:
        """Fill in the variable from `account.state`, or raise `InvalidRequestError`."""


class AccountReader:
    """Reads the states of one policy."""

    def __init__(
        self, mandate: Mandate, summary: PolicySummary, variables: Sequence[AccountVariable]
    ) -> None:
        self._mandate, self._horizon = mandate, summary.spec.horizon
        self._flows: list[float] = mandate.stages.flows.tolist()
        self._in_order = itemgetter(*mandate.predictors) if len(mandate.predictors) > 1 else None
        self._variables = [each for each in variables if each.is_tracked]
        self._refusals = {
            field: each.refusal
            for each in variables
            if not each.is_tracked
            for field in each.fields
        }
        # Format 1 left any empty account in cash, and a stored policy's weights never change.
        self._refills = summary.versions.get("format") != "1" and mandate.portfolios.long_only

    def read(self, state: State) -> Account:
        """Return the account that a state describes, or raise `InvalidRequestError`.

        A batch spends most of its time here, so a check that seldom applies is guarded by a
        cheap test.
        """
        mandate, step = self._mandate, state.step
        if step is None or state.date or state.start_date:
            step, elapsed = step_of(state, self._horizon)
        elif (elapsed := step) >= len(self._flows):
            detail = f"This policy decides at steps 0 to {mandate.steps - 1}. Give one of those."
            raise InvalidRequestError.at("step", detail=detail)
        if state.locked or state.breached:
            _check_flags(state, step, mandate)
        money, held = _wealth_and_weights(state, step, mandate)
        starting_wealth = state.starting_wealth or mandate.unit
        if mandate.inflation is None or state.price_level:
            unit = starting_wealth * _price_level(state, step, mandate)
        else:
            unit = starting_wealth * mandate.inflation**step
        if (cash_flow := state.cash_flow) is None:
            flow = self._flows[step]
            cash_flow = flow and float(f"{flow * unit:.12g}")  # Flows are stored to 13 digits.
        else:
            flow = cash_flow / unit
        account = Account(
            state,
            step,
            elapsed,
            starting_wealth,
            unit,
            money,
            money / unit,
            flow,
            cash_flow,
            held,
            self._predictors(state, step) if state.predictors or mandate.predictors else (),
            state.breached,
        )
        if step == 0 or money == 0 or flow < 0:
            self._check_funds(account)
        for variable in self._variables:
            variable.read(account)
        for field in self._refusals:
            if getattr(state, field) is not None:
                raise InvalidRequestError.at(field, detail=self._refusals[field])
        if state.prices is not None or state.lot_sizes is not None or state.min_trade is not None:
            check_order_fields(account, mandate.assets)
        return account

    def _predictors(self, state: State, step: int) -> Sequence[float]:
        names, given = self._mandate.predictors, state.predictors or {}
        if len(given) == len(names):
            try:
                return self._in_order(given) if self._in_order else [given[n] for n in names]
            except KeyError:
                pass
        if not given and step == 0:
            return self._mandate.initial_predictors.tolist()  # type: ignore[no-any-return]
        require_known(given, names, "predictors")
        missing = [name for name in names if name not in given]
        detail = (
            f"Give every predictor of the policy; missing: {', '.join(missing)}. Each is the log "
            "return of the period just ended or, for a series of levels, its value."
        )
        raise InvalidRequestError.at("predictors", *(missing[:1] if given else []), detail=detail)

    def _check_funds(self, account: Account) -> None:
        """Refuse too little wealth for the policy, and let an empty account take a deposit."""
        mandate, state, step, flow = self._mandate, account.state, account.step, account.flow
        # The rules take a wealth of 0 for ruin, which needs a withdrawal or a debt to come about.
        takes_deposit = account.wealth == 0 and flow > 0 and self._refills
        if takes_deposit and min(self._flows[1:step], default=0) >= 0:
            account.wealth = _ALMOST_NOTHING
        field = "wealth" if state.positions is None else "positions"
        field = "cash_flow" if (state.cash_flow or 0) < 0 else field
        after = account.wealth + flow if account.wealth or step == 0 else 0.0
        if mandate.payoff.is_utility and after <= 0:
            detail = "Ruin has no finite crra utility. Give a wealth above 0, after any flow."
            raise InvalidRequestError.at(field, detail=detail)
        if step == 0 and 0 < after < mandate.stages.floor - EDGE:
            detail = (
                f"This starts below the floor of {amount(mandate.stages.floor * account.unit)}, so "
                "the policy cannot protect it. Check the units and starting_wealth, or solve again "
                "with a lower target.floor."
            )
            raise InvalidRequestError.at(field, detail=detail)


def _check_flags(state: State, step: int, mandate: Mandate) -> None:
    if state.locked and mandate.stages.lock_floor[step] == math.inf:
        detail = "This policy has no stop-profit, so it never locks. Remove this field."
        raise InvalidRequestError.at("locked", detail=detail)
    if state.breached and not mandate.stages.can_breach:
        detail = "This policy has no floor or limit on drawdown to breach. Remove this field."
        raise InvalidRequestError.at("breached", detail=detail)


def _price_level(state: State, step: int, mandate: Mandate) -> float:
    if mandate.inflation is not None:
        detail = "Only a policy whose inflation is a series needs this. Remove it."
    elif state.price_level is None and step > 0:
        detail = "Inflation is a series, so give today's prices over those of step 0, such as 1.04."
    elif step == 0 and state.price_level not in (None, 1):
        detail = "At step 0 this is 1: divide the price index by its value at the start."
    else:
        return state.price_level or 1.0
    raise InvalidRequestError.at("price_level", detail=detail)


def _wealth_and_weights(
    state: State, step: int, mandate: Mandate
) -> tuple[float, list[float] | None]:
    """Return wealth in currency, and the risky weights unless neither given nor needed."""
    wealth, holdings = state.wealth, state.holdings
    if state.positions is not None:
        if wealth is not None or holdings is not None:
            detail = "positions takes the place of wealth and holdings. Remove this, or positions."
            raise InvalidRequestError.at("holdings" if wealth is None else "wealth", detail=detail)
        return _from_positions(state.positions, mandate)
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


def _from_positions(positions: dict[str, float], mandate: Mandate) -> tuple[float, list[float]]:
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
