"""Markets fitted to history: resampled rows, or an autoregression with resampled residuals."""

import numpy as np

from api_schemas.errors import InvalidRequestError, suggestion
from api_schemas.market import HistoryMarket
from api_schemas.policy import Window
from engine.arrays import Floats
from engine.market.autoregression import fit_autoregression
from engine.market.model import Market, Needs, Provenance, fingerprint
from engine.market.noise import ResampledNoise
from engine.market.series import read_series
from engine.names import require_distinct

_FEWEST_ROWS = 12


def build_history(spec: HistoryMarket, needs: Needs) -> Market:
    require_distinct(spec.predictors, "market", "predictors")
    _check_dynamics(spec)
    variables = needs.returns + sorted(set(spec.predictors) - set(needs.returns))
    rows, dates = read_series(spec, needs, variables)
    predictors = [name for name in variables if name in {*needs.assets, *spec.predictors}]
    _require_enough(len(rows), len(predictors) if spec.dynamics == "var" else 0)
    first, last = (dates[0], dates[-1]) if dates else (None, None)
    window = Window(first_date=first, last_date=last, observations=len(rows))
    data_hash = fingerprint(variables, rows)
    if spec.dynamics == "iid":
        mean = rows.mean(axis=0)
        provenance = Provenance(data_hash, window)
        return Market.independent(variables, mean, ResampledNoise(rows - mean), provenance)

    if spec.shrinkage == "auto":
        detail = "Give a number from 0 (least squares) to 1 (no predictability)."
        raise InvalidRequestError.at("market", "shrinkage", detail=detail)
    # A predictor's own equation is left alone: a yield must keep its persistence.
    shrunk = np.array([name in needs.assets or name not in predictors for name in variables])
    regressors = [variables.index(name) for name in predictors]
    fit = fit_autoregression(rows[:-1, regressors], rows[1:], spec.shrinkage * shrunk)
    coefficients = np.zeros((len(variables), len(variables)))
    coefficients[:, regressors] = fit.coefficients
    return Market(
        variables=variables,
        predictors=predictors,
        intercept=fit.intercept,
        coefficients=coefficients,
        noise=ResampledNoise(fit.residuals),
        initial_state=_initial_state(spec, variables, predictors, rows[-1]),
        provenance=Provenance(data_hash, window, spec.shrinkage),
    )


def _check_dynamics(spec: HistoryMarket) -> None:
    for field in ("predictors", "initial_state"):
        if spec.dynamics == "iid" and getattr(spec, field):
            detail = f'Independent periods have no {field}. Set dynamics to "var", or remove this.'
            raise InvalidRequestError.at("market", field, detail=detail)


def _require_enough(rows: int, regressors: int) -> None:
    needed = max(_FEWEST_ROWS, 2 * (regressors + 1) + 1)
    if rows < needed:
        model = f"an autoregression on {regressors} predictors" if regressors else "resampling"
        fewer = ", or fewer predictors" if needed > _FEWEST_ROWS else ""
        detail = (
            f"There are {rows} periods of returns, and {model} needs at least {needed}. "
            f"Give a longer history{fewer}."
        )
        raise InvalidRequestError.at("market", "series", detail=detail)


def _initial_state(
    spec: HistoryMarket, variables: list[str], predictors: list[str], last_row: Floats
) -> Floats:
    state = last_row.copy()
    for name, value in (spec.initial_state or {}).items():
        if name not in predictors:
            detail = f"{name!r} is not a predictor. {suggestion(name, predictors)}"
            raise InvalidRequestError.at("market", "initial_state", name, detail=detail)
        state[variables.index(name)] = value
    return state
