"""Markets fitted to history: resampled rows, or an autoregression with resampled residuals."""

from dataclasses import replace

import numpy as np

from api_schemas.base import Notice
from api_schemas.errors import InvalidRequestError, suggestion
from api_schemas.market import HistoryMarket
from api_schemas.policy import Window
from targetrange.arrays import Flags, Floats
from targetrange.engine.markets.autoregression import Autoregression, Provenance, fingerprint
from targetrange.engine.markets.fitting import Validation, fit_autoregression, walk_forward
from targetrange.engine.markets.means import autocorrelation
from targetrange.engine.markets.noise import ResampledNoise
from targetrange.engine.markets.posterior import (
    check_beliefs,
    history_posterior,
    mean_shift,
    with_slopes,
)
from targetrange.engine.markets.worlds import Posterior
from targetrange.histories.joining.inline import read_history
from targetrange.histories.joining.join import History
from targetrange.histories.joining.needs import Needs
from targetrange.histories.joining.selection import regressors_of
from targetrange.histories.series.observations import LARGEST

_SHORT_YEARS = 5
_SHORT_ROWS = 30
_ROWS_PER_COEFFICIENT = 10
_WILDEST_LOG_RETURN = 2.0
_HARMFUL_R2 = -0.05
_PERSISTENT, _PERSISTENT_ERRORS = 0.4, 3
"""An autocorrelation above this, and above so many standard errors, is that of a rate."""


def build_history(spec: HistoryMarket, needs: Needs) -> Autoregression:
    """Fit the market that the spec's `dynamics` ask for to its series."""
    history = read_history(spec, needs)
    check_beliefs(spec, needs)
    regressors = regressors_of(spec, needs)
    predictors = [name for name in history.variables if name in regressors]
    short = _warn_if_short(history, needs, len(predictors))
    history = replace(history, notices=[*history.notices, *short])
    if spec.dynamics == "var":
        return _autoregressive(spec, needs, history, predictors, _provenance(history))
    return resampled(spec, needs, history)


def resampled(spec: HistoryMarket, needs: Needs, history: History) -> Autoregression:
    """Return the market that draws whole rows of a history, moved to any means asked for."""
    rows, mean = history.rows, history.rows.mean(axis=0)
    shift, notices = mean_shift(spec, needs, rows)
    provenance = _provenance(replace(history, notices=[*history.notices, *notices]))
    noise = ResampledNoise(rows - mean)
    market = Autoregression.independent(history.variables, mean + shift, noise, provenance)
    return replace(market, posterior=lambda: history_posterior(spec, needs, rows))


def _provenance(history: History) -> Provenance:
    first, last = (history.dates[0], history.dates[-1]) if history.dates else (None, None)
    return Provenance(
        data_hash=fingerprint(history.variables, history.rows),
        window=Window(first_date=first, last_date=last, observations=len(history.rows)),
        notices=history.notices,
    )


def _autoregressive(
    spec: HistoryMarket,
    needs: Needs,
    history: History,
    predictors: list[str],
    provenance: Provenance,
) -> Autoregression:
    """Regress every variable on the last row's `predictors`, and resample the residuals."""
    variables, assets = history.variables, sorted(needs.assets)
    columns = [variables.index(name) for name in predictors]
    before, after = history.rows[:-1, columns][history.follows], history.rows[1:][history.follows]
    validation = walk_forward(before, after[:, : len(assets)])
    shrinkage = validation.best_shrinkage() if spec.shrinkage == "auto" else float(spec.shrinkage)
    shift, notices = mean_shift(spec, needs, after)
    is_risky = _is_risky(spec, needs, history)
    keeps_rates = not is_risky[: len(needs.returns)].all()
    notices += _warn_if_weak(spec, validation, assets, shrinkage, keeps_rates=keeps_rates)
    provenance = replace(
        provenance,
        shrinkage=shrinkage,
        out_of_sample_r2=_scores(validation, assets, shrinkage),
        notices=[*provenance.notices, *notices],
    )
    today = _initial_state(spec, history, predictors)

    def fitted(shrinkage: float) -> Autoregression:
        fit = fit_autoregression(before, after, np.where(is_risky, shrinkage, 0.0))
        coefficients = np.zeros((len(variables), len(variables)))
        coefficients[:, columns] = fit.coefficients
        intercept = fit.intercept + shift - coefficients @ shift
        noise = ResampledNoise(fit.residuals)
        return Autoregression(
            variables, predictors, intercept, coefficients, noise, today, provenance
        )

    def posterior() -> Posterior:
        best = validation.best_shrinkage()
        independent = history_posterior(spec, needs, after)
        return with_slopes(independent, needs, fitted(best), before, 1 - best)

    return replace(fitted(shrinkage), posterior=posterior)


def _is_risky(spec: HistoryMarket, needs: Needs, history: History) -> Flags:
    """Return which variables are risky returns, the only ones whose forecasts are shrunk.

    Yields, interest rates and inflation persist, and much of their risk over years lies in that.
    Such a rate may also be an asset or a benchmark, so "auto" knows it by its autocorrelation too.
    """
    held = {*needs.assets, *needs.benchmark_series} - {*needs.rates.values()}
    is_risky = np.isin(history.variables, [*held])
    if spec.shrinkage == "auto":
        by_chance = _PERSISTENT_ERRORS / np.sqrt(len(history.rows))
        is_risky &= autocorrelation(history.rows) < max(_PERSISTENT, by_chance)
    return is_risky


def _scores(validation: Validation, assets: list[str], shrinkage: float) -> dict[str, float]:
    return dict(zip(assets, validation.r_squared(shrinkage).tolist(), strict=True))


def _warn_if_weak(
    spec: HistoryMarket,
    validation: Validation,
    assets: list[str],
    shrinkage: float,
    *,
    keeps_rates: bool,
) -> list[Notice]:
    """Warn if the predictors forecast no better out of sample than the plain mean."""
    is_auto = spec.shrinkage == "auto"
    distrusted = is_auto and (shrinkage == 1 or validation.r_squared(0).mean() < 0)
    scores = _scores(validation, assets, 0.0 if distrusted else shrinkage)
    # Beside an asset that can be forecast, one that cannot scores a little below 0, harmlessly.
    if not distrusted and sum(scores.values()) >= 0 and min(scores.values()) > _HARMFUL_R2:
        return []
    worse = ", ".join(f"{name!r} (R² {score:.3f})" for name, score in scores.items() if score < 0)
    if worse:
        finding = f"forecast worse than the plain mean for {worse}"
    else:
        finding = "forecast no better than the plain mean, beyond what chance would give"
    if distrusted and shrinkage == 1 and keeps_rates:
        upshot = "So shrinkage is 1: risky returns are not forecast, but rates stay persistent."
    elif distrusted and shrinkage == 1:
        upshot = 'So shrinkage is 1 and they are ignored: dynamics "iid" gives as much, sooner.'
    elif distrusted:
        upshot = f"That is before shrinkage, which keeps {1 - shrinkage:.0%} of each forecast."
    elif is_auto:
        upshot = "They are kept for the other assets' sake; distrust the timing of those named."
    else:
        upshot = (
            "The evaluation takes these forecasts for true, so it promises too much. "
            f'Set shrinkage to "auto", which would choose {validation.best_shrinkage():g}.'
        )
    message = f"Out of sample, the predictors {finding}. {upshot}"
    return [Notice(code="weak_predictors", message=message)]


def _warn_if_short(history: History, needs: Needs, regressors: int) -> list[Notice]:
    rows = len(history.rows)
    years = rows / needs.periods_per_year
    if years <= _SHORT_YEARS or rows < _SHORT_ROWS:
        errors = history.rows[:, : len(needs.assets)].std(axis=0) * needs.periods_per_year
        consequence = (
            f"the mean return of {history.variables[errors.argmax()]!r} has a standard error of "
            f"{errors.max() / np.sqrt(rows):.1%} a year"
        )
    elif rows < _ROWS_PER_COEFFICIENT * (regressors + 1):
        consequence = f"each forecast has {regressors + 1} coefficients to fit"
    else:
        return []
    message = (
        f"The history is short: {rows} periods ({years:.1f} years), and {consequence}. "
        "The policy's evaluation leaves that out; its uncertainty does not. Give a longer history."
    )
    return [Notice(code="short_history", message=message)]


def _initial_state(spec: HistoryMarket, history: History, predictors: list[str]) -> Floats:
    """Return today's state: the last row, with any predictors that the spec gives."""
    state: Floats = history.rows[-1].copy()
    for name, value in (spec.initial_state or {}).items():
        path = ("market", "initial_state", name)
        if name not in predictors:
            detail = f"{name!r} is not a predictor. {suggestion(name, predictors)}"
            raise InvalidRequestError.at(*path, detail=detail)
        column = history.variables.index(name)
        if history.is_level[column]:
            largest, wanted = LARGEST, "level, in the unit of its history"
        else:
            largest = max(_WILDEST_LOG_RETURN, np.abs(history.rows[:, column]).max())
            wanted = "log return, as a decimal: not a price or a percent"
        if abs(value) > largest:
            raise InvalidRequestError.at(*path, detail=f"Give the last period's {wanted}.")
        state[column] = value
    return state
