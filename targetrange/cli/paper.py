"""The `paper` command: the paper's experiments, rerun over HTTP on a history of one's own."""

from collections import defaultdict
from pathlib import Path
from typing import Annotated

import typer

import targetrange
from targetrange.cli import display
from targetrange.cli.histories import HistoryFile, upload_file
from targetrange.cli.options import AsJson, misuse, split_pair
from targetrange.cli.temporary import temporary_service
from targetrange.errors import TargetRangeError
from targetrange.launcher.signals import interrupt_on_stop_signals

_Names = list[str] | None


def paper(
    file: Annotated[
        Path,
        typer.Argument(exists=True, dir_okay=False, help="A CSV, TSV or xlsx table of history."),
    ],
    kind: Annotated[
        str, typer.Option(help="prices, returns, percent_returns or log_returns.")
    ] = "prices",
    asset: Annotated[
        _Names, typer.Option(help="A series to invest in; repeat it. Default: AGG, SPY, EFA, EEM.")
    ] = None,
    predictor: Annotated[
        _Names, typer.Option(help="A series that forecasts; repeat it. Default: all the others.")
    ] = None,
    start: Annotated[str | None, typer.Option(help="First date to use, ISO.")] = None,
    end: Annotated[str | None, typer.Option(help="Last date to use, ISO.")] = None,
    reading: Annotated[
        _Names,
        typer.Option(
            "--option", metavar="NAME=VALUE", help="An upload parameter, as date_order=day_first."
        ),
    ] = None,
    only: Annotated[
        _Names, typer.Option(help="Run only this experiment, such as methods; repeat it.")
    ] = None,
    paths: Annotated[int, typer.Option(min=100, help="Paths to train on.")] = 10_000,
    evaluation_paths: Annotated[int, typer.Option(min=100, help="Paths to measure on.")] = 20_000,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same figures.")] = 0,
    output: Annotated[
        Path, typer.Option("--output", "-o", file_okay=False, help="The folder to write into.")
    ] = Path("paper"),
    url: Annotated[
        str | None,
        typer.Option(envvar="TARGETRANGE_URL", help="Use this service, rather than start one."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Rerun the paper's experiments on a history, and write tables and a page of figures."""
    from targetrange.experiments import rerun
    from targetrange.experiments.cases import base_spec
    from targetrange.experiments.tables import records

    experiments = rerun.choose_experiments(only or [])
    cases = rerun.distinct_cases(experiments)
    history = HistoryFile(file, _readings(reading or []) | {"kind": kind})
    # Before the solving, so that no work is lost to a folder that cannot be made.
    output.mkdir(parents=True, exist_ok=True)
    interrupt_on_stop_signals()
    with targetrange.Client(url) if url else temporary_service() as client:
        dataset = upload_file(client, history)
        try:
            for note in dataset.notes:
                display.tell(note)
            assets, predictors = rerun.choose_series(dataset, asset or [], predictor or [])
            market = {
                "datasets": [dataset.id],
                "predictors": predictors,
                "start": start,
                "end": end,
            }
            solver = {"paths": paths, "evaluation_paths": evaluation_paths, "seed": seed}
            queued = rerun.submit_cases(client, base_spec(market, assets, solver), cases)
        finally:
            client.delete_dataset(dataset.id)  # The job has its own copy.
        job = display.wait_with_progress_bar(client, queued)
        results = rerun.collect(client, cases, job)
        rerun.write_findings(client, experiments, results, output)

    if as_json:
        tables = {each.name: records(each.cases, results) for each in experiments}
        display.print_json({"tables": tables, "warnings": job.warnings})
    else:
        display.print_warnings(queued.warnings)  # Those of the history, not of single problems.
        display.say(f"Solved {len(results)} problems. Open {output / rerun.PAGE_NAME}.")
    if failures := [notice.message for notice in job.warnings if notice.code == "points_failed"]:
        raise TargetRangeError(failures[0])


def _readings(texts: list[str]) -> dict[str, object]:
    """Each value in a list, as some parameters may be repeated."""
    values = defaultdict(list)
    for name, value in (split_pair("--option", text) for text in texts):
        if name == "kind":
            raise misuse("Give the kind with --kind.")
        values[name].append(value)
    return dict(values)
