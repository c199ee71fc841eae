"""Warnings of a cash flow that may be booked twice, left out, or at odds with the plan."""

from api_schemas.base import Notice
from targetrange.engine.policy.account import Account
from targetrange.engine.rules.decision import Status
from targetrange.engine.rules.mandate import Mandate
from targetrange.wording.formats import amount

_MIDWAY = 0.4
"""A date further than this share of a period from the nearest step is between steps."""
_LARGE_FLOW = 0.01
"""As a share of wealth."""


def flow_warnings(mandate: Mandate, account: Account, status: int) -> list[Notice]:
    """Return the warnings for an account that has this `Status` after its flow."""
    if account.state.cash_flow is None:
        return _between_steps(mandate, account) + _starting_wealth_omits_flow(mandate, account)
    return _unplanned(mandate, account, status)


def _between_steps(mandate: Mandate, account: Account) -> list[Notice]:
    """Warn of a date midway between steps, as such runs may book one flow twice and miss one."""
    step, earlier = account.step, int(account.elapsed)
    if (
        abs(account.elapsed - step) <= _MIDWAY
        or not mandate.stages.flows[earlier : earlier + 2].any()
    ):
        return []
    message = (
        f"{account.state.date} is about midway between steps {earlier} and {earlier + 1}. The "
        f"answer is for step {step}, with its planned flow of {amount(account.cash_flow)}. So that "
        "no flow is booked twice or missed, give step or cash_flow."
    )
    return [Notice(code="date_between_steps", message=message)]


def _starting_wealth_omits_flow(mandate: Mandate, account: Account) -> list[Notice]:
    """Warn if the account's value before its first flow was given as its starting wealth."""
    if account.step or not account.flow or account.state.starting_wealth is None:
        return []
    if abs(account.wealth - 1) > 1e-9 or not mandate.initial_wealth:
        return []
    message = (
        "starting_wealth is what the account holds after the flow of step 0, but here it equals "
        f"wealth before it. For an account that follows the plan from "
        f"{amount(account.starting_wealth)}, give "
        f"{amount(account.starting_wealth / mandate.initial_wealth)}."
    )
    return [Notice(code="starting_wealth_omits_flow", message=message)]


def _unplanned(mandate: Mandate, account: Account, status: int) -> list[Notice]:
    """Warn of an unplanned flow that leaves money idle in a lock, or wealth under the floor."""
    stages, unit = mandate.stages, account.unit
    extra, after = account.flow - stages.flows[account.step], account.wealth + account.flow
    if status == Status.LOCKED and extra > _LARGE_FLOW * after:
        message = (
            f"The flow leaves {amount(extra * unit)} more than planned while the target stays as "
            "it is, and the account is locked, so all of it is held in cash. To invest it, raise "
            "starting_wealth or solve again, and send locked as false."
        )
    elif status == Status.ACTIVE and after < stages.floor <= after - extra:
        message = (
            f"The flow leaves {amount(after * unit)}, under the floor of "
            f"{amount(stages.floor * unit)}, which stays as it is. The policy may take great risks "
            "to regain it. Lower starting_wealth, or solve again."
        )
    else:
        return []
    return [Notice(code="unplanned_flow", message=message)]
