"""Made-up histories, and shortcuts for reading them as a job would."""

import numpy as np
import pandas as pd
import pytest

from api_schemas.errors import InvalidRequestError, parse
from api_schemas.spec import JobSpec
from targetrange.engine.markets import build_market
from targetrange.histories.joining.inline import read_history
from targetrange.histories.joining.needs import Needs


def prices(start="2009-12-31", end="2016-12-31", frequency="B", names="AB", seed=0):
    days = pd.date_range(start, end, freq=frequency)
    steps = np.random.default_rng(seed).normal(0.0003, 0.01, (len(days), len(names)))
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), days, list(names))


def inline(frame, kind="prices", **fields):
    series = {name: [None if np.isnan(x) else x for x in frame[name].tolist()] for name in frame}
    if isinstance(frame.index, pd.DatetimeIndex):
        fields = {"dates": frame.index.strftime("%Y-%m-%d").tolist(), **fields}
    return {"model": "history", "kind": kind, "series": series, **fields}


def _arguments(market, assets="AB", per_year=12, benchmark=()):
    spec = parse(JobSpec, {"assets": list(assets), "market": market, "horizon": {"periods": 1}})
    return spec.market, Needs(spec.assets, benchmark, per_year)


def history(market, **needs):
    return read_history(*_arguments(market, **needs))


def fitted(market, **needs):
    return build_market(*_arguments(market, **needs))


def fault(market, **needs):
    """The pointer and detail of a market's fault."""
    with pytest.raises(InvalidRequestError) as caught:
        fitted(market, **needs)
    (error,) = caught.value.errors
    return error.pointer, error.detail


def messages(source):
    return {notice.code: notice.message for notice in source.notices}


def with_noise(seed, periods=150, predictors=9):
    """Two assets, and persistent and fleeting predictors that say nothing about them."""
    random = np.random.default_rng(seed)
    returns = random.normal([0.003, 0.007], [0.012, 0.043], (periods, 2))
    frame = pd.DataFrame(returns, columns=["A", "B"])
    for number in range(predictors):
        frame[f"x{number}"] = _persistent(random, periods, 0.9 * (number % 2))
    return _autoregressive(frame)


def with_signal(seed, periods=360, slope=0.015):
    """B's next return follows a signal of unit variance, which fades by 5% a period."""
    random = np.random.default_rng(seed)
    signal = _persistent(random, periods + 1, 0.95)
    returns = random.normal([0.003, 0.007], [0.012, 0.04], (periods, 2))
    frame = pd.DataFrame(returns, columns=["A", "B"]).assign(signal=signal[1:])
    frame["B"] += slope * signal[:-1]
    return _autoregressive(frame)


def _persistent(random, periods, persistence):
    values = random.standard_normal(periods)
    for at in range(1, periods):
        values[at] = persistence * values[at - 1] + np.sqrt(1 - persistence**2) * values[at]
    return values


def _autoregressive(frame):
    others = list(frame.columns[2:])
    kinds = dict.fromkeys(others, "levels")
    return inline(frame, "log_returns", dynamics="var", predictors=others, kinds=kinds)
