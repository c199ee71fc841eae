"""Warnings on a backtest as a whole."""

from api_schemas.backtest import BacktestResult, Performance
from api_schemas.base import Notice
from targetrange.wording.backtest import performances
from targetrange.wording.baselines import strategy
from targetrange.wording.formats import capitalised, chance, figure
from targetrange.wording.risks import BREACH, REACHED, SHORT, Probability, is_alternative, main_risk
from targetrange.wording.terms import Terms

_ENOUGH_WINDOWS = 30
_BY_LUCK = 0.025


def advise_on(result: BacktestResult) -> list[Notice]:
    """Return the warnings on a backtest's result."""
    found = {
        "few_independent_windows": _few_independent(result),
        "promise_not_kept": _promise_not_kept(result),
        "baseline_realised_more": _baseline_realised_more(result),
    }
    return [Notice(code=code, message=message) for code, message in found.items() if message]


def _few_independent(result: BacktestResult) -> str:
    count = result.independent_windows
    if count >= _ENOUGH_WINDOWS:
        return ""
    return (
        f"Counting only windows that share no period, the sample is {count} of "
        f"{result.scored_windows}. One window that ends otherwise moves a share by about "
        f"{1 / count:.0%}, so read the realised figures as rough. {_more_windows(result)}"
    )


def _more_windows(result: BacktestResult) -> str:
    if result.setup.stride > result.setup.horizon.periods:
        return "Windows that open closer together would help, as would a longer history."
    return "A longer history would help more than windows that open closer together."


def _promise_not_kept(result: BacktestResult) -> str:
    """Test the payoff and each leading chance apart, since good windows can make up the payoff."""
    policy, terms = result.summary.policy, Terms.of_backtest(result)
    promised, realised, error = policy.promised, policy.realised, policy.objective_standard_error
    gap = promised.objective - realised.objective
    paid_less = error is not None and gap > 2 * error + 1e-9 * abs(promised.objective)
    windows = result.independent_windows
    risks = [main_risk(performances(result), terms), BREACH]
    risks = [each for each in risks if each.of(promised) is not None]
    riskier = any(
        _luck(each.of(promised) or 0, int((each.of(realised) or 0) * windows + 1e-9), windows)
        < _BY_LUCK
        for each in (*risks, *[SHORT] * terms.capped)
    )
    if not (paid_less or riskier):
        return ""

    def kept(each: Probability) -> str:
        foreseen, met = (chance(each.of(side) or 0) for side in (promised, realised))
        return f"a chance of {each.event} of {foreseen}, and met it in {met}"

    facts = [
        *([kept(REACHED)] if terms.capped else []),
        f"a payoff of {_merit(promised)}, and the windows delivered {_merit(realised)}",
        *map(kept, risks),
    ]
    forecasts = any(each.run and each.run.shrinkage not in (None, 1) for each in result.windows)
    return (
        f"The models promised {'; '.join(facts)}. Luck hardly explains that, so do not rely on "
        f"this model's figures{'; try more market.shrinkage' * forecasts}."
    )


def _luck(share: float, events: int, trials: int) -> float:
    """Return the chance of so many events or more in independent trials of chance `share`."""
    from scipy.special import bdtrc  # Slow to import, and only a backtest needs it.

    return float(bdtrc(events - 1, trials, share))


def _baseline_realised_more(result: BacktestResult) -> str:
    policy, terms = result.summary.policy, Terms.of_backtest(result)
    alternatives = {
        name: score.realised
        for name, score in result.summary.by_name().items()
        if score is not policy and is_alternative(terms.target, score.promised, policy.promised)
    }
    if not alternatives:
        return ""
    name = max(alternatives, key=lambda each: alternatives[each].objective)
    best, own = alternatives[name], policy.realised
    gap, error = best.objective - own.objective, policy.objective_standard_error
    if gap <= 1e-9 * abs(own.objective):
        return ""
    shares = [
        f"Its share of windows {each.outcome} was {chance(each.of(best) or 0)} against "
        f"{chance(each.of(own) or 0)}."
        for each in (*[REACHED] * terms.capped, main_risk(performances(result), terms))
    ]
    verdict = "is too large to put down to luck" if error and gap > 2 * error else "may be luck"
    return (
        f"{capitalised(strategy(name).phrase)} realised a higher payoff than the policy, "
        f"{_merit(best)} against {_merit(own)}. {' '.join(shares)} The gap in payoff {verdict}."
    )


def _merit(figures: Performance) -> str:
    certain = figures.certainty_equivalent
    return figure(figures.objective) if certain is None else f"a sure {figure(certain)}"
