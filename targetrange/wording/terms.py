"""A mandate's terms, and the words for them: its target, benchmark, limits, flows and costs."""

from dataclasses import dataclass
from typing import Self

from api_schemas.backtest import BacktestResult, BacktestSetup
from api_schemas.base import CASH
from api_schemas.money import Fees
from api_schemas.policy import MandateOutline
from api_schemas.spec import Benchmark, JobSpec, Payoff, Target
from targetrange.wording.flows import itemised, totals
from targetrange.wording.formats import (
    Clock,
    amount,
    count,
    exact,
    grouped,
    holdings,
    listing,
    percent,
    rate,
    sentences,
)
from targetrange.wording.risks import limits_of
from targetrange.wording.tables import Styles, styles


@dataclass(frozen=True)
class Traits:
    """What decides which figures are shown and what they are called."""

    relative: bool
    """The target bounds wealth minus a benchmark."""
    capped: bool
    """Ending above the upper target earns the full payoff."""
    solvency: bool
    """Any money left at the end is on target, so that only running out misses it."""
    real: bool
    """Amounts are in the money of the start."""
    withdraws: bool
    """Money is taken out on the way."""

    @property
    def bounded(self) -> str:
        """The name of the amount that the target bounds."""
        return "wealth minus benchmark" if self.relative else "wealth"


@dataclass(frozen=True)
class Terms(Traits):
    """What every kind of result knows of the one mandate behind it."""

    clock: Clock
    target: Target | None
    payoff: Payoff

    @classmethod
    def of(cls, mandate: MandateOutline | JobSpec) -> Self:
        outline = MandateOutline.of_spec(mandate) if isinstance(mandate, JobSpec) else mandate
        target, relative = outline.target, bool(outline.relative)
        has_top = target is not None and target.upper is not None
        above = outline.payoff.above
        if isinstance(mandate, JobSpec) and not mandate.has_sure_cash:
            above = above or "capped"  # A search's spec has no defaults filled in.
        return cls(
            relative=relative,
            capped=has_top and above == "capped",
            solvency=target is not None and target.lower <= 0 and not (has_top or relative),
            real=bool(outline.in_todays_money),
            withdraws=bool(outline.has_withdrawals),
            clock=Clock(outline.horizon),
            target=target,
            payoff=outline.payoff,
        )

    @classmethod
    def of_backtest(cls, result: BacktestResult) -> Self:
        known = {
            "relative": result.summary.policy.realised.mean_excess is not None,
            "in_todays_money": result.setup.inflation is not None,
        }
        return cls.of(MandateOutline.model_validate(dict(result.setup) | known))

    def styles(self, scale: float) -> Styles:
        """Choose how figures are written, for a wealth of about `scale`."""
        return styles(scale, payoff_in_money=self.payoff.type == "skewed")

    @property
    def money_note(self) -> str:
        return sentences("All amounts are in today's money." * self.real, self.drawdown_note)

    @property
    def drawdown_note(self) -> str:
        """The warning that a limit on drawdown takes drawdowns out of real terms, if it does."""
        return (
            "Drawdowns are in the money of the day, as a statement shows them, so they leave out "
            "what inflation takes."
        ) * bool(self.real and self.max_drawdown)

    @property
    def goal(self) -> str:
        """What is aimed at and by when, as a title."""
        target, length = self.target, self.clock.length
        if self.solvency and self.payoff.type == "flat":
            return f"Making the money last for {length}"
        if target is None or self.solvency:
            return f"Growing wealth over {length}"
        if not self.relative:
            return f"Aiming for {self.range} in {length}"
        if target.lower > 0 or (target.lower == 0 and target.upper):
            return f"Aiming to beat the benchmark by {self.range} in {length}"
        if target.lower == 0:
            return f"Aiming to match or beat the benchmark in {length}"
        if target.upper is None:
            return f"Aiming to trail the benchmark by at most {amount(-target.lower)} in {length}"
        return f"Aiming for {self.range} against the benchmark in {length}"

    @property
    def range(self) -> str:
        """The target's edges, such as `at least 100`. It is empty without a target."""
        if (target := self.target) is None:
            return ""
        if target.upper is None:
            return f"at least {amount(target.lower)}"
        if not self.capped and (target.lower == 0 or (target.lower < 0 and not self.relative)):
            return f"up to {amount(target.upper)}"
        return f"{amount(target.lower)} to {amount(target.upper)}{' or more' * self.capped}"

    @property
    def aim(self) -> str:
        """What the payoff rewards, and what it overlooks."""
        payoff, target = self.payoff, self.target
        if target is None:
            return (
                "It weighs growth against risk by power utility, with a risk aversion of "
                f"{exact(payoff.risk_aversion or 0)}. The certainty equivalent is the sure final "
                "wealth that would be worth as much."
            )
        unpaid = (
            "Withdrawals that go unpaid are penalised, with a weight of "
            f"{exact(payoff.unpaid_penalty)}, so running out late is better than early."
        ) * bool(payoff.unpaid_penalty)
        if self.solvency and payoff.type == "skewed":
            bound = "" if unpaid else ", whatever the risk"
            bound = ", within its limits" if limits_of(target) else bound
            return sentences(f"It seeks the highest average final wealth{bound}.", unpaid)
        if self.solvency:
            return sentences(
                "It seeks the best chance of never running out, and gains nothing by leaving more.",
                unpaid or "Running out early counts no worse than running out late.",
            )
        reward = "It seeks to end as high in the range as it can."
        if payoff.type == "flat":
            reward = "It seeks the best chance of ending on target, and gains nothing by more."
        elif target.upper is None:
            reward = "It seeks to end as far above the target as it can, on average."
        miss = f"{'Beyond that, a' if unpaid else 'A'} wide miss counts no worse than a narrow one."
        if payoff.shortfall_penalty and (self.relative or target.lower > 0):
            weight = exact(payoff.shortfall_penalty)
            miss = f"Falling short is penalised by its depth, with a weight of {weight}."
        above = "Ending above the range counts as much as its top." * self.capped
        return sentences(reward, above, unpaid, miss)

    @property
    def floor(self) -> float | None:
        return self.target.floor if self.target else None

    @property
    def max_drawdown(self) -> float | None:
        return self.target.max_drawdown if self.target else None

    @property
    def breach(self) -> str:
        """What a breach is and what follows it. It is empty if nothing can be breached."""
        if not (self.target and (fall := barriers(self.target))):
            return ""
        return sentences(
            f"A breach is when wealth falls {fall} at the end of a {self.clock.period}, before "
            "any cash flow; the account then holds cash for good.",
            "That is wealth itself, with no benchmark taken off." * self.relative,
            "Its fall from the peak is not adjusted for inflation."
            * bool(self.real and self.max_drawdown),
        )

    def facts(self) -> dict[str, str]:
        """Describe the target and its limits, by heading. What does not apply is empty."""
        ends = f"Final {self.bounded} of {self.range}" if self.target else ""
        limit = self.target.limit_on_breach if self.target else None
        return {
            "Target": "Any money left at the end" if self.solvency else ends,
            "On the way": ""
            if limit is None
            else f"A chance of a breach of at most {rate(limit)}. {self.breach}",
        }


def definitions(*, real: bool | None) -> str:
    """Write the small print of a page. `real` is None where its mandates may differ in that."""
    money = {
        None: "with no allowance for tax, and in today's money only where it sets inflation",
        True: "and in the money of the start. There is no allowance for tax",
        False: "with no allowance for tax or inflation",
    }
    return (
        f"Amounts are in the currency of the mandate, {money[real]}. A loss is getting back less "
        "than all that was paid in. Withdrawals count as got back, so spending is no loss, and "
        "money can run out without one. A drawdown is the deepest fall from a peak, cash flows "
        "aside. It and lowest wealth are seen at the end of each period only."
    )


def barriers(target: Target) -> str:
    """Say what a breach is, to follow "wealth falls". It is empty if nothing can be breached."""
    parts = [f"below the floor of {amount(target.floor)}"] if target.floor else []
    if target.max_drawdown:
        parts.append(f"more than {rate(target.max_drawdown)} below its peak")
    return " or ".join(parts)


def earlier_peak(spec: JobSpec) -> str:
    """Say how far below its peak the account starts. It is empty if it starts at the peak."""
    if not spec.initial_peak or spec.initial_peak == spec.initial_wealth:
        return ""
    fall = percent(1 - spec.initial_wealth / spec.initial_peak)
    return (
        f"Wealth starts {fall} below its peak of {amount(spec.initial_peak)}, and that fall counts "
        "toward the limit and in every drawdown shown."
    )


def opening(spec: JobSpec) -> str:
    """Say what the portfolio starts with, and what will be paid in and out."""
    words = f"The portfolio starts with {amount(spec.initial_wealth)}"
    if spec.benchmark and spec.benchmark.initial_value:
        words += f" against the benchmark's {amount(spec.benchmark.initial_value)}"
    if flows := totals(spec):
        words += f" and has {flows} along the way"
    return sentences(f"{words}.", earlier_peak(spec))


def spec_facts(spec: JobSpec) -> dict[str, str]:
    """Describe a spec's terms, by heading. What does not apply is empty."""
    terms = Terms.of(spec)
    return {
        "Assets": listing([*spec.assets, CASH]),
        "Horizon": f"{terms.clock.length}, with {count(spec.horizon.periods, 'decision')}",
        "Start": f"{amount(spec.initial_wealth)}, held as {_with_cash(spec.initial_holdings)}",
        "Peak": earlier_peak(spec),
        **terms.facts(),
        "Benchmark": _benchmark(spec.benchmark) if spec.benchmark else "",
        "Cash flows": itemised(spec),
        **rate_facts(spec),
        "Trading costs": _costs(spec.transaction_costs.proportional),
    }


def rate_facts(spec: JobSpec | BacktestSetup) -> dict[str, str]:
    """Describe the cash rate, inflation and fees, by heading. What does not apply is empty."""

    def yearly(given: float | str | None) -> str:
        if isinstance(given, str):
            return f"That of the series {given}"
        return "" if given is None else f"{rate(given)} a year"

    prices = yearly(spec.inflation)
    return {
        "Cash rate": yearly(spec.risk_free_rate),
        "Inflation": prices and f"{prices}. Any target, floor and cash flows rise with prices",
        "Fees": fees_in_words(spec.fees),
    }


def fees_in_words(fees: Fees) -> str:
    """Describe the fees. It is empty without any."""
    own = listing([f"{rate(fee)} on {name}" for name, fee in fees.assets.items() if fee])
    if not fees.annual:
        return own and f"Each year, {own}"
    return f"{rate(fees.annual)} a year on all wealth" + (own and f", and a further {own}")


def _with_cash(weights: dict[str, float]) -> str:
    risky = {name: weight for name, weight in weights.items() if name != CASH}
    return holdings(risky | {CASH: round(1 - sum(risky.values()), 12)}, most=len(risky))


def _benchmark(benchmark: Benchmark) -> str:
    manner = {True: ", rebalanced", False: ", bought and held", None: ""}[benchmark.rebalanced]
    start = benchmark.initial_value
    worth = f", worth {amount(start)} at the start" if start else ""
    return _with_cash(benchmark.weights) + manner + worth


def _costs(costs: float | dict[str, float]) -> str:
    if not isinstance(costs, dict):
        return f"{rate(costs)} of the amount traded" if costs else "None allowed for"
    alike = grouped({name: rate(cost) for name, cost in costs.items()})
    return "; ".join(f"{cost} for {listing(names)}" for cost, names in alike.items())
