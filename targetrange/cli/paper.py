"""The `paper` command: the paper's experiments, rerun over HTTP on a history of one's own."""

from pathlib import Path
from typing import Annotated

import typer

from targetrange.cli import display
from targetrange.cli.histories import HistoryFile, upload_file
from targetrange.cli.options import AsJson, misuse, upload_parameters
from targetrange.cli.temporary import OwnUrl, client_of
from targetrange.errors import TargetRangeError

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
    url: OwnUrl = None,
    as_json: AsJson = False,
) -> None:
    """Rerun the paper's experiments on a history, and write tables and a page of figures."""
    from targetrange.experiments import rerun
    from targetrange.experiments.cases import sweep_of
    from targetrange.experiments.tables import records

    experiments = rerun.choose_experiments(only or [])
    cases = rerun.distinct_cases(experiments)
    if "kind" in (parameters := upload_parameters(reading or [])):
        raise misuse("Give the kind with --kind.")
    history = HistoryFile(file, {**parameters, "kind": kind})
    # Before the solving, so that no work is lost to a folder that cannot be made.
    output.mkdir(parents=True, exist_ok=True)
    with client_of(url) as client:
        dataset = upload_file(client, history)
        try:
            for note in dataset.notes:
                display.tell(note)
            assets, predictors = rerun.choose_series(dataset, asset or [], predictor or [])
            dates = {"start": start, "end": end}
            market = {"datasets": [dataset.id], "predictors": predictors, **dates}
            solver = {"paths": paths, "evaluation_paths": evaluation_paths, "seed": seed}
            queued = client.submit(sweep_of(cases, assets, market, solver), kind="sweep")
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
