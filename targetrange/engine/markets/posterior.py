"""The posterior of a market's parameters, from its history or from stated years of evidence."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from api_schemas.base import Notice
from api_schemas.errors import InvalidRequestError
from api_schemas.market import HistoryMarket, LognormalMarket, Prior, VarMarket
from api_schemas.names import require_known
from targetrange.arrays import Floats, Integers
from targetrange.engine.markets.autoregression import Autoregression
from targetrange.engine.markets.covariances import shrunk_covariance, variance_inflation, whitened
from targetrange.engine.markets.means import CASH_LIKE, Means, Sample, posterior_means
from targetrange.engine.markets.noise import ResampledNoise, square_root
from targetrange.engine.markets.worlds import Posterior, Slopes
from targetrange.histories.joining.needs import Needs
from targetrange.wording.formats import listing

_USUAL_R2 = 0.06
"""Of a year's return: what predictors that fail validation may yet explain, in any direction."""
_STATED_ROWS_A_YEAR = 12
"""Stated volatilities are taken to be as good as those of monthly returns."""
_LONGEST_RUN = 600


def check_beliefs(spec: HistoryMarket, needs: Needs) -> None:
    """Refuse `expected_returns`, a `prior` or `years_of_evidence` that cannot apply."""
    require_known(spec.expected_returns, spec.series or needs.returns, "market", "expected_returns")
    _check_prior(spec.prior, needs, spec.series or needs.returns)
    for name in spec.expected_returns.keys() & set(spec.predictors) - set(needs.returns):
        detail = f"{name!r} is only a predictor, and earns nothing. Remove this."
        raise InvalidRequestError.at("market", "expected_returns", name, detail=detail)
    if spec.years_of_evidence and not spec.expected_returns:
        detail = "A history is worth its own length. Remove this, or give market.expected_returns."
        raise InvalidRequestError.at("market", "years_of_evidence", detail=detail)


def _check_prior(prior: Prior | None, needs: Needs, known: Collection[str]) -> None:
    named = prior.series if prior else {}
    require_known(named, known, "market", "prior", "series")
    for where, name in needs.rates.items():
        if name in named:
            detail = f"{name!r} stands for {where}, which has no Sharpe ratio. Remove this."
            raise InvalidRequestError.at("market", "prior", "series", name, detail=detail)


def mean_shift(spec: HistoryMarket, needs: Needs, rows: Floats) -> tuple[Floats, list[Notice]]:
    """Return what to add to each variable of `rows` [row, variable] for the means asked for."""
    shift, count = np.zeros(rows.shape[1]), len(needs.returns)
    if spec.means == "sample":
        own, stated = _own_means(spec, needs, rows[:, :count])
        shift[:count] = np.where(own, stated - rows[:, :count].mean(axis=0), 0.0)
        return shift, []
    means = history_means(spec, needs, rows)
    shift[:count] = means.mean - rows[:, :count].mean(axis=0)
    doubts = _prior_warning(means)
    return shift, [Notice(code="prior_in_doubt", message=doubts)] if doubts else []


def history_means(spec: HistoryMarket, needs: Needs, rows: Floats) -> Means:
    """Return the posterior of the mean log returns, with any that the user states put in."""
    rows = rows[:, : len(needs.returns)]
    covariance = shrunk_covariance(ResampledNoise(rows - rows.mean(axis=0)).covariance, len(rows))
    sample = Sample(rows.mean(axis=0), covariance, len(rows) / variance_inflation(len(rows)), rows)
    means = posterior_means(sample, needs, spec.prior or Prior())
    own, stated = _own_means(spec, needs, rows)
    worth = (spec.years_of_evidence or np.inf) * needs.periods_per_year
    return replace(
        means.replaced_by(Means.around(Sample(stated, covariance, worth)), own > 0),
        with_prior=[name for name in means.with_prior if name not in spec.expected_returns],
        doubts={
            name: why for name, why in means.doubts.items() if name not in spec.expected_returns
        },
    )


def _own_means(spec: HistoryMarket, needs: Needs, rows: Floats) -> tuple[Floats, Floats]:
    """Return 1 for each series with a stated return, and the mean log returns that give those."""
    annual = np.array([spec.expected_returns.get(name, 0.0) for name in needs.returns])
    convexity = np.log(np.exp(rows - rows.mean(axis=0)).mean(axis=0))
    own = np.array([float(name in spec.expected_returns) for name in needs.returns])
    return own, np.log1p(annual) / needs.periods_per_year - convexity


def history_posterior(spec: HistoryMarket, needs: Needs, rows: Floats) -> Posterior:
    """Return the posterior of a history's `rows` [row, variable] as independent periods."""
    means, prior = history_means(spec, needs, rows), spec.prior or Prior()
    years = len(rows) / needs.periods_per_year
    words = [f"The evidence is {years:.3g} years of history.", _in_words(prior, means, needs)]
    if own := [name for name in needs.returns if name in spec.expected_returns]:
        worth = f"worth {spec.years_of_evidence:g} years" if spec.years_of_evidence else "exact"
        words.append(f"Your own expected returns for {listing(own, 4)} are taken as {worth}.")
    centre = rows.mean(axis=0)
    noise, description = ResampledNoise(rows - centre), " ".join(filter(None, words))
    return Posterior(centre, means, noise, len(rows), years, prior, description)


def with_slopes(
    posterior: Posterior, needs: Needs, shrunk: Autoregression, before: Floats, kept: float
) -> Posterior:
    """Add the uncertainty of an autoregression's slopes, fitted on `before` [row, regressor].

    `shrunk` keeps the share `kept` of the least-squares slopes. That is the posterior mean under
    Zellner's prior centred on 0, whose variance is the same share of that of least squares.
    """
    columns, centred = shrunk.predictor_columns, before - before.mean(axis=0)
    signal = len(before) * _USUAL_R2 / needs.periods_per_year / len(columns)
    share = max(kept, signal / (1 + signal))
    errors = np.zeros((len(columns), len(shrunk.variables)))
    errors[:, columns] = np.linalg.lstsq(centred, whitened(centred)[0], rcond=1e-10)[0].T
    errors *= np.sqrt(share / len(before))
    origin = np.zeros(len(shrunk.variables))
    origin[columns] = before.mean(axis=0) - posterior.centre[columns]
    words = (
        f"Slopes on predictors are taken to be near 0: {kept:.0%} of their least-squares values "
        "is kept, as forecasts out of sample support."
    )
    return replace(
        posterior,
        noise=shrunk.noise,
        slopes=Slopes(shrunk.coefficients, _traded(needs), errors, origin),
        description=f"{posterior.description} {words}",
    )


def with_stated_posterior(
    spec: LognormalMarket | VarMarket, needs: Needs, market: Autoregression
) -> Autoregression:
    """Give a market of stated figures a posterior, if the spec has `years_of_evidence`."""
    if (years := spec.years_of_evidence) is None:
        if spec.prior:
            detail = "Figures that are exact need no prior. Give market.years_of_evidence too."
            raise InvalidRequestError.at("market", "prior", detail=detail)
        return market
    known = spec.variables if isinstance(spec, VarMarket) else spec.expected_returns
    _check_prior(spec.prior, needs, known)
    return replace(market, posterior=lambda: _stated_posterior(market, needs, years, spec.prior))


def _stated_posterior(
    market: Autoregression, needs: Needs, years: float, prior: Prior | None
) -> Posterior:
    count, rows = len(needs.returns), years * needs.periods_per_year
    run = int(np.clip(rows, 1, _LONGEST_RUN if market.spectral_radius <= 1 else 1))
    centre = market.mean_path(run)[:-1].mean(axis=0)
    forecast = market.forecast(centre)
    sample = Sample(forecast[:count], market.noise.covariance[:count, :count], rows)
    means = posterior_means(sample, needs, prior) if prior else Means.around(sample)
    words = f"The market's figures are taken to be worth {years:g} years of history. " + (
        _in_words(prior, means, needs)
        if prior
        else "They are as likely too low as too high. If they are past averages, give market.prior."
    )
    slopes = None
    if market.predictors:
        equations, spread = _traded(needs), square_root(market.covariance_after(run))
        expected, errors = market.coefficients.copy(), np.linalg.pinv(spread).T / np.sqrt(rows)
        if prior:  # James and Stein's share, for each equation.
            explained = rows * ((expected[equations] @ spread.T) ** 2).sum(axis=1)
            by_chance = len(spread) * np.diag(market.noise.covariance)[equations]
            expected[equations] *= (1 - by_chance / (explained + 1e-300)).clip(min=0)[:, None]
            words += " Slopes on predictors are drawn toward 0."
        slopes = Slopes(expected, equations, errors, centre - forecast)
    measured = max(rows, years * _STATED_ROWS_A_YEAR)
    return Posterior(forecast, means, market.noise, measured, years, prior, words, slopes)


def _traded(needs: Needs) -> Integers:
    """Return the positions in z of the return series other than cash and inflation."""
    return np.flatnonzero(~np.isin(needs.returns, [*needs.rates.values()]))


def _in_words(prior: Prior, means: Means, needs: Needs) -> str:
    """Describe the prior for a policy's `uncertainty`."""
    words = []
    if set(means.with_prior) - prior.series.keys():
        words.append(
            f"Annual Sharpe ratios are taken to share a level of {prior.sharpe_ratio:g}, give or "
            f"take {prior.deviation:g}, and to scatter about it by {prior.scatter[0]:g} to "
            f"{prior.scatter[1]:g}."
        )
    words += [
        f"That of {name} is taken to be {own.sharpe_ratio:g}, give or take {own.deviation:g}."
        for name, own in prior.series.items()
        if name in means.with_prior
    ]
    if rest := [name for name in needs.returns if name not in means.with_prior]:
        words.append(
            f"No prior moves {listing(rest, 4)}: none applies to cash, inflation, your own figures "
            f"or a volatility under {CASH_LIKE:.0%}."
        )
    return " ".join(filter(None, [*words, _prior_warning(means)]))


def _prior_warning(means: Means) -> str:
    """Return a warning of the series that the prior may not suit, or "" if there are none."""
    if not means.doubts:
        return ""
    named = listing([f"{name!r} ({why})" for name, why in means.doubts.items()], 3)
    return (
        f"The prior may not suit {named}. It is meant for stocks and bonds: for gold, a commodity "
        "or a currency, set a sharpe_ratio of 0 in market.prior.series."
    )
