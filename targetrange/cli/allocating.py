"""The `allocate` command."""

import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from targetrange.cli import display
from targetrange.cli.documents import read_document
from targetrange.cli.options import PolicyId, given, misuse, numbers_by_name
from targetrange.cli.output import Output
from targetrange.cli.state_options import Day
from targetrange.cli.views.allocations import print_allocation, print_allocations


def allocate(
    policy_id: PolicyId,
    day: Day,
    output: Output,
    wealth: Annotated[
        float | None,
        typer.Option(metavar="AMOUNT", help="Before this step's flow; at step 0 the spec's."),
    ] = None,
    holding: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=WEIGHT", help="A weight held today. Repeat it; or cash=1."),
    ] = None,
    position: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=AMOUNT", help="In place of those two; cash too. Repeat it."),
    ] = None,
    starting_wealth: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="The account's own, to scale the policy.")
    ] = None,
    cash_flow: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="What comes in now, if not the plan's.")
    ] = None,
    benchmark_value: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="For a relative target.")
    ] = None,
    benchmark_holding: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=WEIGHT", help="For a benchmark that drifts. Repeat it."),
    ] = None,
    locked: Annotated[bool, typer.Option("--locked", help="Stop-profit has happened.")] = False,
    breached: Annotated[
        bool, typer.Option("--breached", help="The floor or the limit on drawdown was breached.")
    ] = False,
    peak_wealth: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="For a limit on drawdown.")
    ] = None,
    reference: Annotated[str | None, typer.Option(metavar="TEXT", help="Echoed back.")] = None,
    states: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="In place of the above: a state, or a list of them."),
    ] = None,
) -> None:
    """Show what a policy holds in a state, and the trades."""
    fields = day.fields() | {
        "positions": numbers_by_name("--position", position),
        "starting_wealth": starting_wealth,
        "cash_flow": cash_flow,
        "wealth": wealth,
        "holdings": numbers_by_name("--holding", holding),
        "benchmark_value": benchmark_value,
        "benchmark_holdings": numbers_by_name("--benchmark-holding", benchmark_holding),
        "locked": locked or None,
        "breached": breached or None,
        "peak_wealth": peak_wealth,
        "reference": reference,
    }
    state = given(**fields)
    if states and state:
        raise misuse("Give the state either in --states or by options, not both.")
    with output.client() as client:
        if states:
            asked = _read_states(states)
        elif _is_about_the_start(state):
            start = starting_wealth or client.get_policy(policy_id).spec.initial_wealth
            asked = {"step": 0, "wealth": start} | state
        else:
            asked = state | (
                {"date": day.date or str(datetime.date.today())} if day.start_date else {}
            )
        if isinstance(asked, list):
            allocations = client.allocate_batch(policy_id, asked)
        else:
            allocations = [client.allocate(policy_id, asked)]
    if output.as_json:
        display.print_json(
            {"allocations": allocations} if isinstance(asked, list) else allocations[0]
        )
        return
    if allocations and allocations[0].policy_id != policy_id:
        display.say(f"{policy_id} stands for {allocations[0].policy_id}.")
    if isinstance(asked, list):
        print_allocations(allocations)
    else:
        print_allocation(
            allocations[0], asked.get("wealth") or sum((asked.get("positions") or {}).values())
        )


def _is_about_the_start(state: dict[str, Any]) -> bool:
    """Tell whether a state has neither step nor wealth. One without the other is refused."""
    if state.keys() & {"wealth", "positions"}:
        if not state.keys() & {"step", "start_date"}:
            raise misuse(
                "Give --step too: the periods since the start, 0 at first. Or --start-date."
            )
        return False
    if state.get("step") or "start_date" in state:
        raise misuse("Give --wealth too: the portfolio's value today, before this step's flow.")
    return True


def _read_states(path: Path) -> dict[str, Any] | list[Any]:
    document = read_document(path)
    if isinstance(document, dict) and document.keys() == {"states"}:
        document = document["states"]
    if not isinstance(document, dict | list):
        raise misuse(f"{path} must hold a state, with step and wealth, or a list of states.")
    return document
