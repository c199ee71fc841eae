"""The page of one policy."""

from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.reports.page import render
from targetrange.reports.policy import (
    conduct,
    fan_chart,
    holdings_charts,
    outcome_charts,
    request,
    running_out,
    summary,
    tables,
    uncertainty,
)
from targetrange.reports.policy.holdings_map import assumptions, map_holdings
from targetrange.reports.policy.subject import Subject
from targetrange.reports.wording import goal


def policy_report(policy: SolvedPolicy, policy_id: str) -> str:
    subject = Subject(policy)
    held = map_holdings(subject.unhurried, *fan_chart.usual_amounts(subject))
    return render(
        "policy.html",
        title=goal(subject.spec.payoff, subject.target, subject.relative, subject.clock.length),
        reference=policy_id,
        in_todays_money=subject.in_todays_money,
        summary=policy.summary,
        lead=summary.lead(subject),
        tiles=summary.tiles(subject),
        plausible=uncertainty.section(subject),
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
        comparison=tables.comparison(subject),
        market_story=tables.market_story(subject),
        market=tables.market_table(subject),
        correlations=tables.correlation_table(subject),
        predictors=tables.predictor_table(subject),
        spec_facts=request.facts(subject),
        spec_text=request.spec_text(subject.spec),
    )
