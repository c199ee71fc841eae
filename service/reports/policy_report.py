"""The page of one policy."""

from engine.policy import SolvedPolicy
from service.reports import holdings_charts, outcome_charts, policy_summary, policy_tables
from service.reports.holdings_map import assumptions, map_holdings
from service.reports.page import render
from service.reports.subject import Subject
from service.reports.wording import goal


def policy_report(policy: SolvedPolicy, policy_id: str) -> str:
    subject = Subject(policy)
    held = map_holdings(policy, *outcome_charts.usual_amounts(subject))
    return render(
        "policy.html",
        title=goal(subject.target, subject.relative, subject.clock.length),
        reference=policy_id,
        summary=policy.summary,
        lead=policy_summary.lead(subject),
        tiles=policy_summary.tiles(subject),
        points=policy_summary.points(subject),
        midway=policy_summary.midway(subject),
        histogram=outcome_charts.histogram(subject),
        cumulative=outcome_charts.cumulative(subject),
        fan=outcome_charts.fan(subject),
        average_allocation=holdings_charts.average_allocation(subject),
        risk_map=holdings_charts.risk_map(subject, held),
        mix_panels=holdings_charts.mix_panels(subject, held),
        mapped_steps=len(held.steps),
        assumptions=assumptions(policy),
        comparison=policy_tables.comparison(subject),
        market_story=policy_tables.market_story(subject),
        market=policy_tables.market_table(subject),
        correlations=policy_tables.correlation_table(subject),
        predictors=policy_tables.predictor_table(subject),
        spec_facts=policy_tables.spec_facts(subject),
        spec_text=policy_tables.spec_text(subject.spec),
    )
