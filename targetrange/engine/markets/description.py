"""A market in annual terms, and whether it can be simulated over a horizon at all."""

import numpy as np

from api_schemas.base import Notice
from api_schemas.errors import InvalidRequestError
from api_schemas.policy import FittedMarket
from targetrange.arrays import Floats
from targetrange.engine.markets.autoregression import Autoregression
from targetrange.engine.markets.noise import correlation_of
from targetrange.histories.joining.needs import Needs

# Beyond these a model is a mistake of units, and wealth would leave the range of floats.
_WILDEST_PERIOD = 2.0
_WILDEST_HORIZON = 40.0


def describe_market(market: Autoregression, model: str, needs: Needs, periods: int) -> FittedMarket:
    """Return the annual figures of what is simulated over `periods` from today's state."""
    names, per_year = needs.returns, needs.periods_per_year
    count = len(names)
    growth, covariance = _per_period(market, count, periods)
    variance = np.diag(covariance)
    correlation = correlation_of(covariance)
    today = market.initial_state[market.predictor_columns]
    return FittedMarket(
        model=model,
        dynamics="var" if market.predictors else "iid",
        expected_returns=_named(names, np.expm1((growth * per_year).clip(max=700)).tolist()),
        volatilities=_named(names, np.sqrt(variance * per_year).tolist()),
        correlations={
            name: _named(names, row) for name, row in zip(names, correlation.tolist(), strict=True)
        },
        initial_state=_named(market.predictors, today.tolist()),
        window=market.provenance.window,
        data_hash=market.provenance.data_hash,
        shrinkage=market.provenance.shrinkage,
        out_of_sample_r2=market.provenance.out_of_sample_r2,
    )


def _per_period(market: Autoregression, count: int, periods: int) -> tuple[Floats, Floats]:
    """Return the log mean growth and the covariance of a period, averaged over the horizon.

    Both are of the first `count` variables, as simulated from today. With A the coefficients, a
    shock moves z by A^k after k periods, and the sum of z by 1 + A + ... + A^k. Shocks are
    independent, so their log mean growths add up.
    """
    noise, response = market.noise, np.eye(len(market.variables))[:count]
    mean = market.mean_path(periods)[1:, :count].mean(axis=0)
    total, growth, covariance = response, np.zeros(count), np.zeros((count, count))
    for left in range(periods, 0, -1):
        covariance += left * response @ noise.covariance @ response.T
        response = response @ market.coefficients
        if np.abs(response).max() < 1e-15:
            growth += left * noise.log_mean_exp(total)
            break
        growth += noise.log_mean_exp(total)
        total = total + response
    return mean + growth / periods, covariance / periods


def _named(names: list[str], values: list[float]) -> dict[str, float]:
    return dict(zip(names, values, strict=True))


def check_market(market: Autoregression, needs: Needs, periods: int) -> list[Notice]:
    """Refuse returns too large to compound, and warn of a mildly explosive autoregression."""
    radius = market.spectral_radius
    if radius > 1 and periods * np.log(radius) > np.log(1e3):
        detail = (
            f"The autoregression is explosive: a shock grows by a factor of {radius:.3g} each "
            "period. Correct its coefficients, drop the trending predictor or shorten the horizon."
        )
        raise InvalidRequestError.at("market", detail=detail)
    count = len(needs.returns)
    with np.errstate(all="ignore"):
        means = np.abs(market.mean_path(periods)[1:, :count])
        deviations = np.sqrt(np.diag(market.covariance_after(min(periods, 24)))[:count])
    for name, mean, deviation in zip(needs.returns, means.T, deviations, strict=True):
        typical = max(mean.max(), deviation)
        yearly = (mean.mean() + deviation**2 / 2) * needs.periods_per_year
        if not (typical <= _WILDEST_PERIOD and max(mean.sum(), yearly) <= _WILDEST_HORIZON):
            detail = (
                f"{name!r} would have log returns of about {typical:.3g} a period, too large to "
                f"compound over {periods} periods. Give decimals (0.01 for 1%), per period."
            )
            raise InvalidRequestError.at("market", detail=detail)
    if radius <= 1 + 1e-9:
        return []
    message = (
        f"The autoregression is explosive (largest root {radius:.4f}): its forecasts grow without "
        "bound. Drop the trending predictor, or give its changes in place of its levels."
    )
    return [Notice(code="explosive_var", message=message)]
