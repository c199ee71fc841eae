"""From the outcomes of many paths to the figures that a user reads, in currency."""

import math

import numpy as np

from api_schemas.base import CASH
from api_schemas.evaluation import QUANTILES, Distribution, Evaluation, Profile
from targetrange.arrays import Floats
from targetrange.engine.measuring.simulation import Outcomes
from targetrange.engine.rules.mandate import Mandate
from targetrange.engine.rules.payoffs import EDGE
from targetrange.engine.rules.portfolios import with_cash

_TAIL = 0.05
_HISTOGRAM_BINS = 80


def evaluate(mandate: Mandate, outcomes: Outcomes) -> Evaluation:
    """Summarise the outcomes of equally likely paths, with the sampling error of each figure."""
    payoff, unit = mandate.payoff, mandate.unit
    scores = outcomes.scores(payoff) * mandate.payoff_unit
    wealth = outcomes.wealth * unit
    events = {
        "probability_of_loss": outcomes.wealth + outcomes.withdrawn < outcomes.paid_in * (1 - EDGE),
        "probability_of_ruin": outcomes.ruined,
    }
    if not payoff.is_utility:
        below = payoff.is_below(outcomes.amount, outcomes.ruined) & ~outcomes.locked
        above = payoff.is_above(outcomes.amount) & ~outcomes.locked & ~below
        events |= {
            "probability_below": below,
            "probability_within": ~below & ~above,
            "probability_above": above,
        }
        lead = mandate.initial_wealth - mandate.benchmark_start
        if payoff.lower <= (lead if mandate.has_benchmark else 1):
            events["probability_ever_below"] = payoff.is_below(
                outcomes.lowest_amount, outcomes.ruined
            )
    if mandate.has_benchmark:
        events["probability_of_trailing"] = (outcomes.amount < -EDGE) | outcomes.ruined
    if np.isfinite(mandate.stages.lock_floor).any():
        events["probability_locked"] = outcomes.locked
    if mandate.stages.can_breach:
        events["probability_of_breach"] = outcomes.breached
    chances = {name: float(happened.mean()) for name, happened in events.items()}
    width = payoff.upper - payoff.lower
    certain = None
    if payoff.is_utility:
        logs = np.log(np.maximum(outcomes.wealth, 1e-300))
        certain = unit * math.exp(payoff.log_certainty_equivalent(logs))
    return Evaluation(
        **_distribution(wealth).model_dump(),
        paths=len(wealth),
        objective=float(scores.mean()),
        objective_standard_error=standard_error(scores),
        standard_errors={
            "mean": standard_error(wealth),
            "expected_shortfall": standard_error(
                np.minimum(wealth - np.quantile(wealth, _TAIL), 0) / _TAIL
            ),
            **{name: standard_error(happened * 1.0) for name, happened in events.items()},
        },
        probability_below=chances.get("probability_below"),
        probability_within=chances.get("probability_within"),
        probability_above=chances.get("probability_above"),
        probability_locked=chances.get("probability_locked"),
        probability_of_loss=chances["probability_of_loss"],
        probability_of_ruin=chances["probability_of_ruin"],
        location_ratio=(
            float(outcomes.amount.mean() - payoff.lower) / width if 0 < width < math.inf else None
        ),
        turnover=float(outcomes.turnover.mean()),
        costs_paid=float(outcomes.costs.mean()) * unit,
        certainty_equivalent=certain,
        excess=_distribution(outcomes.amount * unit) if mandate.has_benchmark else None,
        probability_of_trailing=chances.get("probability_of_trailing"),
        lowest_wealth=_quantiles(outcomes.lowest_wealth * unit),
        drawdown=_quantiles(outcomes.drawdown),
        probability_ever_below=chances.get("probability_ever_below"),
        probability_of_breach=chances.get("probability_of_breach"),
        fees_paid=float(outcomes.fees.mean()) * unit,
        unpaid=float(outcomes.unpaid.mean()) * unit,
    )


def standard_error(values: Floats) -> float:
    """Return the standard error of the mean of independent values."""
    return _deviation(values) / math.sqrt(len(values))


def _deviation(values: Floats) -> float:
    # Scaled first: utilities at a high risk aversion overflow when squared.
    spread = float(np.ptp(values))
    return spread * float(((values - values[0]) / spread).std(ddof=1)) if spread else 0.0


def _distribution(amounts: Floats) -> Distribution:
    ordered = np.sort(amounts)
    return Distribution(
        mean=float(ordered.mean()),
        standard_deviation=_deviation(ordered),
        expected_shortfall=float(ordered[: math.ceil(_TAIL * len(ordered))].mean()),
        quantiles=_quantiles(ordered),
    )


def _quantiles(values: Floats) -> dict[str, float]:
    return dict(zip(map(str, QUANTILES), _of_ordered(np.sort(values)).tolist(), strict=True))


def _of_ordered(values: Floats) -> Floats:
    """Return the `QUANTILES` of sorted values, which `numpy.quantile` would sort again."""
    position = np.array(QUANTILES) * (len(values) - 1)
    ranks = position.astype(np.int64)
    low, high = values[ranks], values.take(ranks + 1, mode="clip")
    return np.asarray(low + (position - ranks) * (high - low))


def profile(mandate: Mandate, outcomes: dict[str, Outcomes]) -> Profile:
    """Return the data for charts, from the `outcomes` of "policy" and of each baseline by name."""
    policy, unit = outcomes["policy"], mandate.unit
    paths = len(policy.amount)
    edges = _bin_edges(mandate, policy.amount, [each.amount for each in outcomes.values()])
    inner = edges[1:-1] - EDGE
    fan = np.transpose([_of_ordered(np.sort(each)) for each in policy.amount_by_step]) * unit
    weights = with_cash(policy.weights_by_step.sum(axis=-1) / paths)
    benchmark = policy.benchmark_by_step.sum(axis=-1) / paths * unit
    return Profile(
        bin_edges=(edges * unit).tolist(),
        shares={
            name: (np.bincount(np.digitize(each.amount, inner), minlength=len(edges) - 1) / paths)
            .astype(float)
            .tolist()
            for name, each in outcomes.items()
        },
        fan=dict(zip(map(str, QUANTILES), fan.tolist(), strict=True)),
        mean_weights=dict(zip([*mandate.assets, CASH], weights.T.tolist(), strict=True)),
        mean_benchmark=benchmark.tolist() if mandate.has_benchmark else None,
        probability_of_ruin=(policy.ruined_by_step.sum(axis=-1) / paths).tolist(),
    )


def _bin_edges(mandate: Mandate, own: Floats, amounts: list[Floats]) -> Floats:
    """Return equal bins over nearly all paths, with edges on the target's where those fit."""
    payoff = mandate.payoff
    ends = np.concatenate([np.quantile(each, [0.005, 0.995]) for each in amounts])
    # A baseline's long tail may widen the policy's own range, but not crowd it into one bin.
    own_low, own_high = np.quantile(own, [0.005, 0.995])
    reach = max(own_high - own_low, 0.25 * abs(own_high))
    low, high = max(ends.min(), own_low - reach), min(ends.max(), own_high + reach)
    width = max(high - low, 0.04 * max(abs(high), 1.0)) / _HISTOGRAM_BINS
    if width < (span := payoff.upper - payoff.lower) < math.inf:
        width = span / round(span / width)
    first = math.floor((low - payoff.lower) / width) - 1
    last = math.ceil((high - payoff.lower) / width) + 1
    return payoff.lower + width * np.arange(first, last + 1)
