"""An account's benchmark, which is a state variable of policies with a relative target."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from api_schemas.errors import InvalidRequestError
from api_schemas.names import risky_weights
from api_schemas.policy import PolicySummary
from targetrange.arrays import Floats
from targetrange.engine.policy.account import Account
from targetrange.engine.policy.growth import log_returns
from targetrange.engine.problem.amounts import per_period
from targetrange.engine.rules.cash import cash_outcome
from targetrange.engine.rules.mandate import Mandate
from targetrange.histories.joining.needs import Needs

_NORMAL_QUANTILES = np.array([NormalDist().inv_cdf((rank + 0.5) / 200) for rank in range(200)])


class AccountBenchmark:
    """The `AccountVariable` that fills in `benchmark` and `benchmark_weights`."""

    fields: tuple[str, ...] = ("benchmark_value", "benchmark_holdings")
    refusal = "This policy has no benchmark. Remove this."

    def __init__(self, mandate: Mandate, summary: PolicySummary) -> None:
        self.is_tracked = mandate.has_benchmark
        self._mandate, self._names = mandate, mandate.benchmark_series or []
        stated, series = summary.spec.benchmark, Needs.of(summary.spec).returns
        weights = np.array([[stated.weights[name] for name in self._names] if stated else []])
        cash = mandate.stages.cash_growth
        self.returns = log_returns(summary, self._names, weights, cash, mandate.drag)
        self._kept_by_fee = per_period(summary.spec, -summary.spec.fees.annual)
        """`returns` are net of the account's fee, which a benchmark does not pay."""
        drifts = stated and stated.rebalanced is False
        self._drifting_columns = [series.index(name) for name in self._names if drifts]
        self._series_count = len(series)

    def read(self, account: Account) -> None:
        value, holdings = account.state.benchmark_value, account.state.benchmark_holdings
        if value is None and account.step > 0:
            detail = "The target is relative, so give the benchmark's value today, in currency."
            raise InvalidRequestError.at("benchmark_value", detail=detail)
        account.benchmark = self._mandate.benchmark_start if value is None else value / account.unit
        if holdings is not None:
            account.benchmark_weights = risky_weights(holdings, self._names, "benchmark_holdings")

    def drifted_weights(self, accounts: Sequence[Account]) -> Floats | None:
        """Return the weights [account, market's series], with NaN for an account that gave none.

        Returns None if none gave any, or if the benchmark is rebalanced and so cannot drift.
        """
        columns = self._drifting_columns
        if not (columns and any(account.benchmark_weights for account in accounts)):
            return None
        unknown = [np.nan] * len(columns)
        weights = np.zeros((len(accounts), self._series_count))
        weights[:, columns] = [account.benchmark_weights or unknown for account in accounts]
        return weights

    def final_values(self, account: Account, value: float) -> Floats:
        """Return equally likely values at the horizon, for a benchmark of `value` after the flow.

        Amounts are over starting wealth. Their mean is `value` grown at the benchmark's expected
        return, with the later flows. Their spread is lognormal, as it would be without flows.
        """
        if not value:
            return np.zeros(1)
        mandate, deviation = self._mandate, self.returns.deviation
        growth = math.exp(self.returns.highest_mean + deviation**2 / 2) / self._kept_by_fee
        mean = cash_outcome(mandate.stages.flows, growth, account.step, np.array(value)).end
        spread = np.exp(deviation * math.sqrt(mandate.steps - account.step) * _NORMAL_QUANTILES)
        return np.asarray(mean * spread / spread.mean())
