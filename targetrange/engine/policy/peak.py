"""An account's peak, which is a state variable of policies that limit drawdown.

Clients give and get the peak in currency, in the money of the day, whatever the inflation. The
engine works with wealth over its peak.
"""

from api_schemas.base import Notice
from api_schemas.errors import InvalidRequestError
from targetrange.engine.policy.account import Account
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import EDGE


class AccountPeak:
    """The `AccountVariable` that fills in `peak_ratio`."""

    fields: tuple[str, ...] = ("peak_wealth",)
    refusal = "This policy has no limit on drawdown. Remove this field."

    def __init__(self, mandate: Mandate) -> None:
        self.is_tracked = mandate.stages.limits_drawdown
        self._max_drawdown = mandate.stages.max_drawdown
        is_below_peak = mandate.initial_peak_ratio < 1
        self._initial_peak = is_below_peak * mandate.initial_wealth / mandate.initial_peak_ratio

    def read(self, account: Account) -> None:
        """Take the state's peak or, at step 0, the spec's `initial_peak` scaled to the account."""
        peak = account.state.peak_wealth
        if peak is None and account.step > 0:
            detail = (
                "This policy limits drawdown, so give the highest wealth so far, in currency. "
                "The last answer's peak_wealth will do."
            )
            raise InvalidRequestError.at("peak_wealth", detail=detail)
        peak = peak or self._initial_peak * account.unit
        if account.money < peak:
            account.peak_ratio = account.money / peak

    def after_flow(self, account: Account, wealth: float) -> float | None:
        """Return the peak in currency, moved in proportion to the `wealth` that the flow leaves.

        A ruined account keeps the peak that it had.
        """
        if wealth * account.peak_ratio > 0:
            return wealth / account.peak_ratio * account.unit
        return account.state.peak_wealth

    def describe_breach(self, account: Account) -> str | None:
        """Return a clause that says how far the account has fallen, if that is past the limit."""
        if account.peak_ratio >= 1 - self._max_drawdown - EDGE:
            return None
        return (
            f"Wealth is {1 - account.peak_ratio:.2%} below its peak, and the limit is "
            f"{self._max_drawdown:.2%}"
        )

    def starts_past_limit(self, account: Account) -> list[Notice]:
        """Warn of a start beyond the limit. It is no breach, as those come when a period ends."""
        if not (cause := self.describe_breach(account)):
            return []
        message = (
            f"{cause}, so the policy cannot protect this account and may take great risks. Check "
            "wealth and peak_wealth. If the limit has been breached, hold cash."
        )
        return [Notice(code="starts_past_limit", message=message)]
