"""Jobs, policies and allocations on a terminal."""

from collections.abc import Callable, Mapping, Sequence

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from api_schemas.allocation import Allocation
from api_schemas.base import Notice
from api_schemas.job import Job
from api_schemas.policy import Policy
from targetrange.client import Client

_Style = Callable[[float], str]

# Without markup, since names come from users and may hold square brackets.
output = Console(markup=False, highlight=False, emoji=False)
messages = Console(markup=False, highlight=False, emoji=False, stderr=True)


def printable(text: str) -> str:
    """The text with its control characters spelled out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def wait_with_progress_bar(client: Client, job: Job) -> Job:
    columns = (
        TextColumn("{task.description:<12}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=messages) as bar:
        task = bar.add_task(job.progress.stage, total=1)

        def show(now: Job) -> None:
            stage = printable(now.progress.stage)
            bar.update(task, description=stage, completed=now.progress.fraction)

        return client.wait(job.id, on_progress=show)


def print_outcome(policy: Policy) -> None:
    """The policy's evaluation beside its baselines', and its warnings."""
    mix, cash = policy.baselines.constant_mix, policy.baselines.cash
    evaluations = (policy.evaluation, mix.evaluation, cash.evaluation)
    table = _table(f"On {policy.evaluation.paths:,} fresh paths", "Policy", "Constant mix", "Cash")
    for label, field, style in _outcome_rows(policy):
        figures = [getattr(evaluation, field) for evaluation in evaluations]
        if figures[0] is not None:
            table.add_row(label, *("" if x is None else style(x) for x in figures))
    output.print(table)
    output.print(f"The best constant mix is {_mix(mix.weights)}.")
    print_warnings(policy.warnings)


def print_allocation(allocation: Allocation, wealth: float) -> None:
    money = _money(wealth)
    table = _table(f"Allocation at step {allocation.step}", "Weight", "Trade")
    trades = allocation.trades or {}
    for name, weight in allocation.weights.items():
        trade = money(trades[name]) if name in trades else ""
        table.add_row(printable(name), _percent(weight), trade)
    output.print(table)
    output.print(f"The trades cost {money(allocation.cost)}.")
    print_warnings(allocation.warnings)


def print_warnings(warnings: Sequence[Notice]) -> None:
    for warning in warnings:
        output.print(f"Warning: {printable(warning.message)}", style="yellow")


def _table(subject: str, *figures: str) -> Table:
    table = Table(subject, box=box.SIMPLE_HEAD)
    for heading in figures:
        table.add_column(heading, justify="right")
    return table


def _mix(weights: Mapping[str, float]) -> str:
    held = (f"{_percent(weight)} {printable(name)}" for name, weight in weights.items() if weight)
    return ", ".join(held)


def _percent(share: float) -> str:
    return f"{share:.1%}"


def _money(scale: float) -> _Style:
    """Amounts to the precision that suits a wealth of about `scale`, all alike."""
    decimals = 0 if scale >= 10_000 else 2 if scale >= 100 else 4
    return lambda amount: f"{amount:z,.{decimals}f}"


def _outcome_rows(policy: Policy) -> list[tuple[str, str, _Style]]:
    """Each row's label, its field of the evaluation, and how to write it."""
    money = _money(policy.evaluation.mean)
    payoff = money if policy.spec.payoff.type == "skewed" else "{:z.4g}".format
    return [
        ("Mean payoff", "objective", payoff),
        ("  its standard error", "objective_standard_error", payoff),
        ("Ends below the range", "probability_below", _percent),
        ("Ends within it", "probability_within", _percent),
        ("Ends above it", "probability_above", _percent),
        ("Locks in the upper target", "probability_locked", _percent),
        ("Ends with a loss", "probability_of_loss", _percent),
        ("Mean final wealth", "mean", money),
        ("Mean of the worst 5%", "expected_shortfall", money),
        ("Mean costs paid", "costs_paid", money),
    ]
