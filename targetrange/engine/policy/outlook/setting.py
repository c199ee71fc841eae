"""A stored policy's market, fitted again from the spec that it keeps."""

from api_schemas.errors import InvalidRequestError
from api_schemas.policy import FittedMarket, PolicySummary
from targetrange.engine.markets import build_market
from targetrange.engine.markets.autoregression import Autoregression
from targetrange.engine.problem.amounts import net_returns_of
from targetrange.engine.problem.building import Problem, benchmark_of
from targetrange.engine.rules.mandate import Mandate
from targetrange.histories.joining.needs import Needs
from targetrange.wording.formats import chance, chance_in_words


def problem_of(mandate: Mandate, summary: PolicySummary) -> Problem:
    """Raises `InvalidRequestError` unless the market is the one that the policy was solved in."""
    spec, needs = summary.spec, Needs.of(summary.spec)
    try:
        market = build_market(spec.market, needs)
        benchmark, net_returns = benchmark_of(spec, needs), net_returns_of(spec, needs)
        is_same = market.predictors == mandate.predictors and _is_as_stored(market, summary.market)
    except InvalidRequestError:
        is_same = False
    if not is_same:
        detail = (
            "This policy's spec no longer gives the market that it was solved in, so it has no "
            "outlook. Solve the spec again, or leave this out."
        )
        raise InvalidRequestError.at("outlook", detail=detail)
    return Problem(spec, mandate, market, needs, benchmark, net_returns, [])


def _is_as_stored(market: Autoregression, stored: FittedMarket) -> bool:
    found = market.provenance
    return (found.data_hash, found.shrinkage) == (stored.data_hash, stored.shrinkage)


def caution_of(summary: PolicySummary) -> str | None:
    """How far the model flattered the policy at its start, which is where that was measured."""
    if (found := summary.uncertainty) is None:
        return None
    own = summary.evaluation
    event, interval, promised = "a loss", found.probability_of_loss, own.probability_of_loss
    if found.probability_below and own.probability_below is not None:
        event = "ending below the target"
        interval, promised = found.probability_below, own.probability_below
    return (
        "These figures take an estimated market for the truth. At the plan's start its chance of "
        f"{event} was {chance(promised)}, and {chance_in_words(interval)} allowing for errors in "
        "the estimate."
    )
