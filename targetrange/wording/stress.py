"""A stress test in words, alike in its report and on the command line."""

from __future__ import annotations

from typing import TYPE_CHECKING

from targetrange.wording.formats import listing
from targetrange.wording.risks import BREACH, LOSS, RUIN, SHORT, TRAILING, Risk, main_risk

if TYPE_CHECKING:
    from api_schemas.evaluation import Evaluation
    from api_schemas.stress import EvaluationResult, RealWindow

_RIVALS = {"cppi": "CPPI", "constant_mix": "Constant mix", "cash": "All cash"}
_CHANGES = {
    "transaction_costs": "trading costs",
    "fees": "fees",
    "risk_free_rate": "return on cash",
}


def setting(result: EvaluationResult) -> str:
    paths, window = f"{result.evaluation.paths:,}", result.market.window
    source = "the market's stated figures"
    if window:
        dates = f" from {window.first_date} to {window.last_date}" if window.first_date else ""
        source = f"{window.observations:,} periods of history{dates}"
    how = {
        "rows": f"along {paths} paths simulated from {source}",
        "blocks": f"along {paths} paths made of runs of {result.block_length} from {source}",
        "windows": f"through every real window, {paths} in all, of {source}",
    }[result.sampling]
    changed = listing(
        [words for field, words in _CHANGES.items() if getattr(result, field) is not None]
    )
    told = f" It met the request's {changed}, and was not told." if changed else ""
    return f"The policy was followed, unchanged, {how}.{told}"


def columns(result: EvaluationResult) -> dict[str, Evaluation]:
    rivals = result.baselines.by_name()
    return {
        "Policy, here": result.evaluation,
        "In its own model": result.promised,
        **{label: rivals[name].evaluation for name, label in _RIVALS.items() if name in rivals},
    }


def risks(result: EvaluationResult) -> list[Risk]:
    """The main one first, then those that apply."""
    figures = columns(result).values()
    main = main_risk(figures, relative=result.evaluation.excess is not None)
    others = [
        risk
        for risk in (RUIN, BREACH, SHORT, TRAILING, LOSS)
        if risk.field != main.field and risk.of(result.evaluation) is not None
        if risk is not RUIN or any(map(risk.of, figures))
        if risk is not SHORT or any(SHORT.of(each) != main.of(each) for each in figures)
    ]
    return [main, *others]


def span_of(window: RealWindow) -> str:
    if window.first_date is None:
        return f"From period {window.start_period + 1}"
    return f"{window.first_date} to {window.last_date}"
