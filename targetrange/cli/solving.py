"""Commands that run a job of each kind, and `wait` for one that was left."""

from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from targetrange.cli import display
from targetrange.cli.documents import read_document
from targetrange.cli.failures import DocumentError
from targetrange.cli.options import JobId, PolicyId, by_name, given, misuse, numbers_by_name
from targetrange.cli.running import Run, Wait
from targetrange.errors import InvalidInputError

SpecFile = Annotated[
    Path, typer.Argument(metavar="SPEC", help="A JSON or YAML file; - for standard input.")
]
Method = Annotated[
    str | None,
    typer.Option(
        "--method",
        metavar="METHOD",
        help="For a spec that names none: auto, two_stage, classical or wealth_grid.",
    ),
]


def solve(run: Run, spec: SpecFile, method: Method = None) -> None:
    """Solve a spec and show how its policy fares."""
    request = _read_object(spec)
    _prefer(method, request)
    run.carry_out("solve", request, spec)


def sweep(
    run: Run,
    spec: SpecFile,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="PATH=VALUES", help="Such as target.upper=1.1,1.2,null. Repeat it."),
    ] = None,
    method: Method = None,
) -> None:
    """Solve a spec at many settings and compare them."""
    request = _read_request(spec, method)
    values = {path: _values(path, text) for path, text in by_name("--vary", vary).items()}
    if values and isinstance(in_file := request.setdefault("vary", {}), dict):
        in_file.update(values)
    for changes in _solvers_replaced(request):
        _prefer(method, changes)
    run.carry_out("sweep", request, spec)


def search(
    run: Run,
    spec: SpecFile,
    vary: Annotated[
        str | None,
        typer.Option(metavar="WHAT", help="withdrawals, deposits, initial_wealth or target."),
    ] = None,
    until: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CHANCE=P",
            help="Such as probability_within=0.9 (at least), or probability_below=0.1 or "
            "probability_of_ruin=0.1 (at most).",
        ),
    ] = None,
    method: Method = None,
) -> None:
    """Find the most to spend, or the least to save, at a given chance."""
    limits = numbers_by_name("--until", until, "a decimal, such as 0.9 for 90%")
    request = _read_request(spec, method) | given(vary=vary or None, until=limits)
    if not {"vary", "until"} <= request.keys():
        raise misuse("Say what to find, as in --vary withdrawals --until probability_of_ruin=0.1.")
    run.carry_out("search", request, spec)


def backtest(
    run: Run,
    spec: SpecFile,
    first_date: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="When the first window opens; by default halfway."),
    ] = None,
    first_period: Annotated[
        int | None, typer.Option(metavar="N", help="In place of a date: periods before it opens.")
    ] = None,
    stride: Annotated[
        int | None, typer.Option(metavar="N", help="Periods from one window to the next.")
    ] = None,
    training_periods: Annotated[
        int | None, typer.Option(metavar="N", help="Fit on the latest N periods, not all the past.")
    ] = None,
    method: Method = None,
) -> None:
    """Walk a spec through history: promised against realised."""
    request = _read_request(spec, method) | given(first_date=first_date, first_period=first_period)
    request |= given(stride=stride, training_periods=training_periods)
    run.carry_out("backtest", request, spec)


def evaluate(
    run: Run,
    policy_id: PolicyId,
    changes: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="JSON or YAML with a market, costs, fees or rate."),
    ] = None,
    sampling: Annotated[
        str | None, typer.Option(metavar="HOW", help="For a history: rows, blocks or windows.")
    ] = None,
    block_length: Annotated[int | None, typer.Option(help="Rows in each block.")] = None,
    paths: Annotated[int | None, typer.Option(help="How many paths to simulate.")] = None,
    seed: Annotated[int | None, typer.Option(help="For other random paths.")] = None,
) -> None:
    """Stress a policy: run it in another market, or through real history."""
    request = _read_object(changes) if changes else {}
    request |= given(sampling=sampling, block_length=block_length, paths=paths, seed=seed)
    run.carry_out("evaluation", request, changes or Path(), policy_id)


def wait(output: Wait, job_id: JobId) -> None:
    """Wait for a job and show its result."""
    with output.client() as client:
        output.print_result(client, client.get_job(job_id))


def _read_object(path: Path) -> dict[str, Any]:
    document = read_document(path)
    if not isinstance(document, dict):
        raise misuse(f"{path} is not a spec, which has fields such as assets, market and horizon.")
    return document


def _read_request(path: Path, method: str | None) -> dict[str, Any]:
    """Read a study's request from a file that holds either a spec or the route's whole body."""
    document = _read_object(path)
    request = document if "spec" in document else {"spec": document}
    if not isinstance(request["spec"], dict):
        raise InvalidInputError.at("spec", detail="Give the job spec itself here, as an object.")
    _prefer(method, request["spec"])
    return request


def _prefer(method: str | None, spec: dict[str, Any]) -> None:
    """Write `--method` into a spec, unless that names a method or sets an option of `two_stage`."""
    if method is None:
        return
    from api_schemas import spec as schema  # Here, as pydantic would slow down `--help`.

    if method not in (methods := get_args(schema.Method)):
        raise misuse(f"--method: Use one of {', '.join(methods)}.")
    if not isinstance(solver := spec.setdefault("solver", {}), dict):
        return  # The service says what is wrong with it.
    own = [name for name in ("method", "second_stage", "residual_deviation") if name in solver]
    if not own:
        solver["method"] = method
    elif solver.get("method") != method:
        display.tell(f"--method {method} does not apply, as the spec sets solver.{own[0]}.")


def _solvers_replaced(sweep: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the overrides of a sweep that replace the whole `solver`, its method included."""
    match sweep:
        case {"vary": {"solver": list(solvers)}}:
            return [{"solver": solver} for solver in solvers]
        case {"points": list(points)}:
            return [point for point in points if isinstance(point, dict) and "solver" in point]
    return []


def _values(path: str, text: str) -> Any:
    from targetrange.cli.yaml_reader import parse_yaml

    try:
        return parse_yaml(f"[{text}]")
    except (DocumentError, RecursionError):
        raise misuse(f"--vary {path}: Give values with commas between, as in 1.1,1.2.") from None
