"""Market models. Each turns its part of a spec into an `Autoregression`."""

from collections.abc import Callable
from typing import Any

from api_schemas.market import MarketSpec
from targetrange.engine.markets.autoregression import Autoregression
from targetrange.engine.markets.explicit_var import build_explicit_var
from targetrange.engine.markets.history import build_history
from targetrange.engine.markets.lognormal import build_lognormal
from targetrange.histories.joining.needs import Needs

_BUILDERS: dict[str, Callable[[Any, Needs], Autoregression]] = {
    "history": build_history,
    "lognormal": build_lognormal,
    "var": build_explicit_var,
}


def build_market(spec: MarketSpec, needs: Needs) -> Autoregression:
    """Return the market of a spec, or raise `InvalidRequestError` if it is at fault."""
    return _BUILDERS[spec.model](spec, needs)
