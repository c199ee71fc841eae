"""The `allocate` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

import targetrange
from targetrange.cli import display
from targetrange.cli.documents import read_document
from targetrange.cli.options import AsJson, PolicyId, Url, by_name, misuse
from targetrange.cli.views.allocations import print_allocation, print_allocations


def allocate(
    policy_id: PolicyId,
    step: Annotated[
        int | None, typer.Option(metavar="N", help="Periods since the start, from 0.")
    ] = None,
    wealth: Annotated[
        float | None,
        typer.Option(metavar="AMOUNT", help="Before this step's flow; at step 0 the spec's."),
    ] = None,
    holding: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=WEIGHT", help="A weight held today. Repeat it; or cash=1."),
    ] = None,
    predictor: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Last period's log return, or a level. Repeat it."),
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
    price_level: Annotated[
        float | None,
        typer.Option(metavar="RATIO", help="Prices over those of step 0, for an inflation series."),
    ] = None,
    reference: Annotated[str | None, typer.Option(metavar="TEXT", help="Echoed back.")] = None,
    states: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="In place of the above: a state, or a list of them."),
    ] = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Show what a policy holds in a state, and the trades."""
    fields = {
        "step": step,
        "wealth": wealth,
        "holdings": _numbers("--holding", holding),
        "predictors": _numbers("--predictor", predictor),
        "benchmark_value": benchmark_value,
        "benchmark_holdings": _numbers("--benchmark-holding", benchmark_holding),
        "locked": locked or None,
        "breached": breached or None,
        "peak_wealth": peak_wealth,
        "price_level": price_level,
        "reference": reference,
    }
    state = {name: value for name, value in fields.items() if value is not None}
    if states and state:
        raise misuse("Give the state either in --states or by options, not both.")
    with targetrange.Client(url) as client:
        asked = _read_states(states) if states else _completed(state, client, policy_id)
        if isinstance(asked, list):
            allocations = client.allocate_batch(policy_id, asked)
            if as_json:
                display.print_json({"allocations": allocations})
            else:
                print_allocations(allocations)
        elif as_json:
            display.print_json(client.allocate(policy_id, asked))
        else:
            print_allocation(client.allocate(policy_id, asked), asked["wealth"])


def _completed(
    state: dict[str, Any], client: "targetrange.Client", policy_id: str
) -> dict[str, Any]:
    """With no step and no wealth, the question is about the start."""
    if "wealth" in state:
        if "step" not in state:
            raise misuse("Give --step too: the periods since the start, 0 at first.")
        return state
    if state.get("step"):
        raise misuse("Give --wealth too: the portfolio's value today, before this step's flow.")
    return {"step": 0, "wealth": client.get_policy(policy_id).spec.initial_wealth} | state


def _read_states(path: Path) -> dict[str, Any] | list[Any]:
    document = read_document(path)
    if isinstance(document, dict) and document.keys() == {"states"}:
        document = document["states"]
    if not isinstance(document, dict | list):
        raise misuse(f"{path} must hold a state, with step and wealth, or a list of states.")
    return document


def _numbers(option: str, texts: list[str] | None) -> dict[str, float] | None:
    numbers = {}
    for name, text in by_name(option, texts).items():
        try:
            numbers[name] = float(text)
        except ValueError:
            raise misuse(f"{option} {name}: Give a decimal such as 0.4, not {text!r}.") from None
    return numbers or None
