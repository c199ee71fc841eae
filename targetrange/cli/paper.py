"""The `paper` command: the paper's experiments, rerun over HTTP on a history of one's own."""

from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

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
        typer.Option(metavar="NAME=VALUE", help="An upload parameter, as date_order=day_first."),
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
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
) -> None:
    """Rerun the paper's experiments on a history, and write tables and a page of figures."""
    from pydantic_core import to_json

    from targetrange.cli import display
    from targetrange.cli.demo import _temporary_service
    from targetrange.client import Client
    from targetrange.experiments import rerun
    from targetrange.experiments.cases import base_spec
    from targetrange.experiments.tables import records
    from targetrange.launcher.signals import interrupt_on_stop_signals

    experiments = rerun.choose_experiments(only or [])
    cases = rerun.distinct_cases(experiments)
    upload_options = _upload_options(kind, reading or [])
    _make_folder(output)
    interrupt_on_stop_signals()
    with ExitStack() as stack:
        client = stack.enter_context(Client(url or stack.enter_context(_temporary_service())))
        dataset = client.upload(file, **upload_options)
        try:
            for note in dataset.notes:
                display.messages.print(display.printable(note))
            assets, predictors = rerun.choose_series(dataset, asset or [], predictor or [])
            market = {
                "datasets": [dataset.id],
                "predictors": predictors,
                "start": start,
                "end": end,
            }
            solver = {"paths": paths, "evaluation_paths": evaluation_paths, "seed": seed}
            job = rerun.submit_cases(client, base_spec(market, assets, solver), cases)
        finally:
            client.delete_dataset(dataset.id)  # The job has its own copy.
        shared_warnings = job.warnings
        job = display.wait_with_progress_bar(client, job)
        results = rerun.collect(client, cases, job)
        rerun.write_findings(client, experiments, results, output)

    if as_json:
        tables = {each.name: records(each.cases, results) for each in experiments}
        typer.echo(to_json({"tables": tables, "warnings": job.warnings}, indent=2))
    else:
        display.print_warnings(shared_warnings)
        page = display.printable(str(output / rerun.PAGE_NAME))
        display.output.print(f"Solved {len(results)} problems. Open {page}; CSVs lie beside it.")
    if failures := [notice.message for notice in job.warnings if notice.code == "points_failed"]:
        raise TargetRangeError(failures[0])


def _upload_options(kind: str, readings: list[str]) -> dict[str, Any]:
    options = defaultdict(list)
    for reading in readings:
        name, equals, value = reading.partition("=")
        if not equals or name in ("kind", "file"):
            detail = "Write NAME=VALUE, as date_order=day_first. The kind has its own --kind."
            raise typer.BadParameter(detail, param_hint="--reading")
        options[name].append(value)
    return {"kind": kind, **options}


def _make_folder(folder: Path) -> None:
    """Before the solving, so that no work is lost to a folder that cannot be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise TargetRangeError(
            f"Cannot make {folder}: {error.strerror}. Change --output."
        ) from None
