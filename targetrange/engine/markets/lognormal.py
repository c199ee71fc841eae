"""Independent periods with normal log returns.

With m the annual simple expected return, s the volatility and P periods a year, one period's
log return has mean (log(1 + m) - s^2 / 2) / P and variance s^2 / P.
"""

import numpy as np

from api_schemas.errors import InvalidRequestError, suggestion
from api_schemas.market import LognormalMarket
from targetrange.arrays import Floats
from targetrange.engine.markets.autoregression import Autoregression, Provenance, fingerprint
from targetrange.engine.markets.noise import GaussianNoise, is_possible
from targetrange.engine.markets.posterior import with_stated_posterior
from targetrange.histories.joining.needs import Needs

_HIGHEST_RETURN = 1.5
_HIGHEST_VOLATILITY = 1.5


def build_lognormal(spec: LognormalMarket, needs: Needs) -> Autoregression:
    """Return the market of the series that the job needs, from the spec's annual figures."""
    needs.require_among(spec.expected_returns, "the market's expected_returns")
    _check_figures(spec)
    every_name = sorted(spec.expected_returns)
    used = [every_name.index(name) for name in needs.returns]
    correlation = _correlation_matrix(spec, every_name)[np.ix_(used, used)]
    growth = np.log1p([spec.expected_returns[name] for name in needs.returns])
    volatility = np.array([spec.volatilities[name] for name in needs.returns])
    mean = (growth - volatility**2 / 2) / needs.periods_per_year
    covariance = correlation * np.outer(volatility, volatility) / needs.periods_per_year
    provenance = Provenance(fingerprint(needs.returns, mean, covariance))
    market = Autoregression.independent(needs.returns, mean, GaussianNoise(covariance), provenance)
    return with_stated_posterior(spec, needs, market)


def _check_figures(spec: LognormalMarket) -> None:
    for name, volatility in spec.volatilities.items():
        _require_known(spec, name, "volatilities", name)
        if not 0 <= volatility <= _HIGHEST_VOLATILITY:
            detail = _not_a_decimal("A volatility", volatility, 0, _HIGHEST_VOLATILITY)
            raise InvalidRequestError.at("market", "volatilities", name, detail=detail)
    for name, expected in spec.expected_returns.items():
        if not -0.99 <= expected <= _HIGHEST_RETURN:
            detail = _not_a_decimal("An expected return", expected, -0.99, _HIGHEST_RETURN)
            raise InvalidRequestError.at("market", "expected_returns", name, detail=detail)
        if name not in spec.volatilities:
            detail = f"{name!r} has an expected return but no volatility. Add one."
            raise InvalidRequestError.at("market", "volatilities", name, detail=detail)


def _not_a_decimal(what: str, value: float, low: float, high: float) -> str:
    remedy = f" For {value:g}% write {value / 100:g}." if low <= value / 100 <= high else ""
    return f"{what} is a decimal from {low:g} to {high:g} a year.{remedy}"


def _require_known(spec: LognormalMarket, name: str, *path: str) -> None:
    if name not in spec.expected_returns:
        detail = f"{name!r} is not in expected_returns. {suggestion(name, spec.expected_returns)}"
        raise InvalidRequestError.at("market", *path, detail=detail)


def _correlation_matrix(spec: LognormalMarket, names: list[str]) -> Floats:
    position = {name: index for index, name in enumerate(names)}
    matrix = np.eye(len(names))
    for first, row in spec.correlations.items():
        _require_known(spec, first, "correlations", first)
        for second, value in row.items():
            path = ("correlations", first, second)
            _require_known(spec, second, *path)
            mirrored = 1.0 if first == second else spec.correlations.get(second, {}).get(first)
            if mirrored is not None and abs(mirrored - value) > 1e-9:
                detail = (
                    f"The correlation of {first!r} with {second!r} cannot be both {value:g} and "
                    f"{mirrored:g}. Give each pair of different series once."
                )
                raise InvalidRequestError.at("market", *path, detail=detail)
            pair = position[first], position[second]
            matrix[pair] = matrix[pair[::-1]] = value if mirrored is None else min(value, mirrored)
    if not is_possible(matrix):
        detail = (
            "No returns can have these correlations: the matrix is not positive semidefinite. "
            "A pair left out counts as 0, so give the missing pairs or weaken the strongest."
        )
        raise InvalidRequestError.at("market", "correlations", detail=detail)
    return matrix
