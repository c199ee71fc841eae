"""From a spec's inline series to one row per period of log returns and levels."""

import numpy as np

from api_schemas.errors import InvalidRequestError, suggestion
from api_schemas.market import HistoryMarket
from engine.arrays import Floats
from engine.market.model import Needs


def read_series(
    spec: HistoryMarket, needs: Needs, variables: list[str]
) -> tuple[Floats, list[str]]:
    """The rows [period, variable], and their dates if the spec has any."""
    if spec.series is None or spec.datasets is not None:
        raise InvalidRequestError.at("market", "series", detail="Give the history as series.")
    needs.require_among(spec.series, "the market's series")
    for position, name in enumerate(spec.predictors):
        if name not in spec.series:
            detail = f"{name!r} is not in the market's series. {suggestion(name, spec.series)}"
            raise InvalidRequestError.at("market", "predictors", position, detail=detail)
    length = len(spec.series[variables[0]] if spec.dates is None else spec.dates)
    kinds = {name: spec.kinds.get(name, spec.kind) for name in variables}
    columns = []
    for name in variables:
        if len(spec.series[name]) != length:
            detail = f"{name!r} has {len(spec.series[name])} values, not {length}. Align them."
            raise InvalidRequestError.at("market", "series", name, detail=detail)
        if kinds[name] is None:
            detail = "Say what the series hold, such as prices or returns."
            raise InvalidRequestError.at("market", "kind", detail=detail)
        columns.append(_converted(name, np.array(spec.series[name], dtype=float), str(kinds[name])))
    first = 1 if "prices" in kinds.values() else 0
    return np.column_stack(columns)[first:], (spec.dates or [])[first:]


def _converted(name: str, values: Floats, kind: str) -> Floats:
    floor = {"prices": 0.0, "returns": -1.0, "percent_returns": -100.0}.get(kind, -np.inf)
    if len(faulty := np.flatnonzero(~(values > floor))):
        detail = f"Each of these {kind} must be a number above {floor:g}. Correct this one."
        raise InvalidRequestError.at("market", "series", name, int(faulty[0]), detail=detail)
    if kind == "prices":
        return np.diff(np.log(values), prepend=np.nan)
    return np.log1p(values / -floor) if kind.endswith("returns") and floor > -np.inf else values
