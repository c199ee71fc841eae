"""What an account's own dates, size and flow give reason to warn of."""

from api_schemas.base import Notice
from targetrange.engine.policy.states import Reading
from targetrange.engine.rules.decision import Status
from targetrange.engine.rules.mandate import Mandate
from targetrange.wording.formats import amount

_MIDWAY = 0.4
"""Of a period from the nearest step."""
_LARGE_FLOW = 0.01


def cautions(mandate: Mandate, reading: Reading, status: int) -> list[Notice]:
    if reading.state.cash_flow is None:
        return _between_steps(mandate, reading) + _size_without_flow(mandate, reading)
    return _unplanned(mandate, reading, status)


def _between_steps(mandate: Mandate, reading: Reading) -> list[Notice]:
    """Runs that fall midway may land on one step twice and miss the next, and their flows too."""
    step, earlier = reading.step, int(reading.periods)
    if (
        abs(reading.periods - step) <= _MIDWAY
        or not mandate.stages.flows[earlier : earlier + 2].any()
    ):
        return []
    message = (
        f"{reading.state.date} is about midway between steps {earlier} and {earlier + 1}. The "
        f"answer is for step {step}, with its planned flow of {amount(reading.cash_flow)}. So that "
        "no flow is booked twice or missed, give step or cash_flow."
    )
    return [Notice(code="date_between_steps", message=message)]


def _size_without_flow(mandate: Mandate, reading: Reading) -> list[Notice]:
    """The likely slip: the account's first value, taken for its starting wealth."""
    if reading.step or not reading.flow or reading.state.starting_wealth is None:
        return []
    if abs(reading.wealth - 1) > 1e-9 or not mandate.initial_wealth:
        return []
    message = (
        "starting_wealth is what the account holds after the flow of step 0, but here it equals "
        f"wealth before it. For an account that follows the plan from {amount(reading.size)}, "
        f"give {amount(reading.size / mandate.initial_wealth)}."
    )
    return [Notice(code="starting_wealth_omits_flow", message=message)]


def _unplanned(mandate: Mandate, reading: Reading, status: int) -> list[Notice]:
    stages, unit = mandate.stages, reading.unit
    extra, after = reading.flow - stages.flows[reading.step], reading.wealth + reading.flow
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
