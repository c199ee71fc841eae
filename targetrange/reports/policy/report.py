"""The page of one policy."""

from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.reports.page import render
from targetrange.reports.policy import (
    conduct,
    fan_chart,
    holdings_charts,
    market,
    outcome_charts,
    request,
    running_out,
    summary,
)
from targetrange.reports.policy.holdings_map import assumptions, map_holdings
from targetrange.reports.policy.subject import Subject


def policy_report(policy: SolvedPolicy, policy_id: str) -> str:
    subject = Subject(policy)
    found = policy.summary.uncertainty
    held = map_holdings(subject.unlimited, *fan_chart.usual_amounts(subject))
    return render(
        "policy.html",
        title=subject.terms.goal,
        reference=policy_id,
        real=subject.terms.real,
        summary=policy.summary,
        lead=subject.lead(),
        tiles=summary.tiles(subject),
        uncertain_tiles=found and summary.uncertain_tiles(subject, found),
        uncertain_figures=found and subject.uncertain_table(found),
        uncertain_returns=found and market.uncertain_returns(subject, found),
        points=summary.points(subject),
        midway=conduct.midway(subject),
        histogram=outcome_charts.histogram(subject),
        cumulative=outcome_charts.cumulative(subject),
        fan=fan_chart.fan(subject),
        ruin_chart=running_out.chart(subject),
        ruin_table=running_out.table(subject),
        average_allocation=holdings_charts.average_allocation(subject),
        risk_map=holdings_charts.risk_map(subject, held),
        mix_panels=holdings_charts.mix_panels(subject, held),
        mapped_steps=len(held.steps),
        assumptions=assumptions(policy),
        comparison=subject.comparison(subject.columns, in_full=True),
        market_story=market.story(subject),
        market=market.returns_table(subject),
        correlations=market.correlation_table(subject),
        predictors=market.predictor_table(subject),
        spec_facts=request.facts(subject),
        spec_text=request.spec_text(subject.spec),
    )
