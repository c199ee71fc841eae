"""Whether a policy keeps to its limits, and whether what it is compared with does."""

import math

from api_schemas.evaluation import Evaluation
from targetrange.reports.formats import mix, rate
from targetrange.reports.policy.subject import Subject
from targetrange.wording.formats import beside_limit, listing
from targetrange.wording.risks import BREACH, SHORT, Risk, limits_broken, limits_of
from targetrange.wording.terms import barriers

_DEEDS = {BREACH: "breaches", SHORT: "ends short"}


def on_breach(subject: Subject) -> str:
    if not (subject.target and (verdict := _verdict(subject, BREACH))):
        return ""
    before = ", before that date's cash flow" * any(subject.spec.flows[1:])
    return (
        f"Limit {verdict[0].lower()}{verdict[1:]} A breach is when wealth falls "
        f"{barriers(subject.target)} at the end of a {subject.clock.period}{before}; the "
        "account then holds cash for good. This is no guarantee: by then it may be well past the "
        "mark, and nothing makes up the difference."
    )


def on_ending_short(subject: Subject) -> str:
    verdict = _verdict(subject, SHORT)
    return (
        verdict and f"{verdict} The limit is on the end alone, and says nothing of the way there."
    )


def _verdict(subject: Subject, risk: Risk) -> str:
    limit, share = limits_of(subject.target).get(risk), risk.of(subject.summary.evaluation)
    if limit is None or share is None:
        return ""
    return (
        f"{'Met' if share <= limit else 'Not met'}. It {_DEEDS[risk]} in "
        f"{beside_limit(share, limit)} of paths, where at most {rate(limit)} was asked."
    )


def rivals(subject: Subject) -> str:
    baselines, portfolios = subject.summary.baselines, subject.policy.mandate.portfolios
    barred = "" if portfolios.allow_all_cash else " (which it may not hold)"
    words = (
        f"All cash{barred}, and the constant mix that best serves the same aim: "
        f"{mix(baselines.constant_mix.weights)}."
    )
    if portfolios.turnover_limit(0) < math.inf:
        words += (
            " Each starts from today's holdings, and takes time to get there if turnover limits it."
        )
    words += _breaks(subject, "That mix", baselines.constant_mix.evaluation)
    if cppi := baselines.cppi:
        words += (
            " Also the best constant proportion portfolio insurance (CPPI) found for the same "
            f"limits. Starting from the least risky portfolio, it moves "
            f"{cppi.multiplier:.3g} times its room above a breach toward {mix(cppi.weights)}, "
            "and never goes beyond that."
            f"{_breaks(subject, 'Even that', cppi.evaluation)}"
        )
    return words


def _breaks(subject: Subject, who: str, outcome: Evaluation) -> str:
    limits = limits_of(subject.target)
    deeds = [
        f"{_DEEDS[risk]} in {beside_limit(share, limits[risk])}"
        for risk, share in limits_broken(subject.target, outcome).items()
    ]
    return f" {who} breaks the limit: it {listing(deeds)} of paths." if deeds else ""
