"""The `rebalance` command."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import targetrange
from targetrange.cli import display
from targetrange.cli.documents import read_bytes, read_document
from targetrange.cli.failures import SET_APART
from targetrange.cli.options import AsJson, PolicyId, Url, by_name, misuse
from targetrange.cli.state_options import Day
from targetrange.files import write_whole

if TYPE_CHECKING:
    from targetrange.books.terms import Terms

_OPTION_OF = {"prices": "price", "lot_sizes": "lot_size", "predictors": "predictor"}


def _reading(metavar: str, text: str, *flag: str) -> Any:
    return typer.Option(*flag, metavar=metavar, help=text, rich_help_panel="How to read the file")


@dataclass(frozen=True)
class FileFormat:
    rename: Annotated[
        list[str] | None,
        _reading(
            "THEIRS=OURS", "What a heading or holding means: AGG=bonds, Nr=account. Repeat it."
        ),
    ] = None
    ignore: Annotated[list[str] | None, _reading("HEADING", "A column to skip. Repeat it.")] = None
    fill_down: Annotated[
        bool, _reading("", "A row without an account has that of the row above.", "--fill-down")
    ] = False
    sheet: Annotated[str | None, _reading("NAME", "Of a workbook.")] = None
    encoding: Annotated[str | None, _reading("NAME", "Such as cp1252.")] = None
    separator: Annotated[str | None, _reading("WORD", "comma, semicolon, tab or pipe.")] = None
    decimal: Annotated[str | None, _reading("WORD", "point or comma.")] = None
    date_order: Annotated[str | None, _reading("WORD", "day_first, month_first or year_first.")] = (
        None
    )


def rebalance(
    policy_id: PolicyId,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A row for each account, or for each position.")
    ],
    *,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="The orders; two files go beside it."),
    ] = Path("orders.csv"),
    carry: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The last summary, for starts, locks and peaks."),
    ] = None,
    accept: Annotated[
        list[str] | None,
        typer.Option(metavar="CODE", help="A warning that is to set no account apart. Repeat it."),
    ] = None,
    plain: Annotated[
        bool, typer.Option("--plain", help="Write for a program, with no guard for spreadsheets.")
    ] = False,
    terms: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="JSON or YAML with prices and such; options win."),
    ] = None,
    day: Day,
    file_format: FileFormat,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Turn a custodian's file of positions into orders. Status 6 if any account is set apart."""
    from targetrange.books import answers, outputs
    from targetrange.books.book import read_book, read_carried
    from targetrange.books.carry import carry_over, check_steps
    from targetrange.cli.views.books import print_book, tally

    paths = _paths(output, [file, carry, terms])
    agreed = _terms(terms, day, file_format)
    with targetrange.Client(url) as client:
        policy = client.get_policy(policy_id)  # Its id serves from here on: an alias may move.
        _check_names(agreed, policy)
        with _faults_in(file):
            book = read_book(read_bytes(file), policy.assets, agreed)
        if carry:
            with _faults_in(carry):
                carry_over(book, read_carried(read_bytes(carry), agreed), policy.id, agreed)
        with _faults_in(file):
            answers.complete_states(book, agreed, day.outlook)
        answers.answer_accounts(
            book.accounts,
            lambda states: client.allocate_batch(policy.id, states, on_error="report"),
            accept or (),
        )
    check_steps(book)
    if policy.spec.target and policy.spec.target.limit_on_breach is not None:
        answers.note_forgotten_breaches(book)

    dialect = outputs.Dialect() if plain else outputs.Dialect.like(book)
    tables = {  # The orders come last, so that they never stand without the rest.
        "summary": outputs.summary_table(book.accounts, [*policy.assets, "cash"], day.outlook),
        "review": outputs.review_table(book.accounts),
        "orders": outputs.order_table(book.accounts),
    }
    for name, content in {name: dialect.encode(table) for name, table in tables.items()}.items():
        write_whole(paths[name], content)
    for note in book.notes:
        display.tell(f"Note: {_with_options(note)}", "dim")
    counts = tally(book.accounts)
    if as_json:
        display.print_json({"policy_id": policy.id, "accounts": counts, "files": paths})
    else:
        print_book(book.accounts, policy.id, paths)
    raise typer.Exit(SET_APART if counts["ready"] < len(book.accounts) else 0)


def _paths(orders: Path, inputs: list[Path | None]) -> dict[str, Path]:
    if orders.suffix.lower() != ".csv":
        raise misuse("--output names a CSV file, such as orders.csv.")
    beside = {name: orders.with_stem(f"{orders.stem}-{name}") for name in ("summary", "review")}
    paths = {"orders": orders, **beside}
    for path in filter(Path.exists, paths.values()):
        if any(each and each.exists() and path.samefile(each) for each in inputs):
            raise misuse(f"This would overwrite {path}, which it reads. Give another --output.")
        if path.is_dir():
            raise misuse(f"{path} is a folder. Give another --output.")
    return paths


def _terms(path: Path | None, day: Day, file_format: FileFormat) -> Terms:
    from api_schemas.errors import parse
    from targetrange.books.terms import Terms

    with _faults_in(path, as_options=False):
        body = parse(Terms, read_document(path) if path else {}).model_dump()
    given = day.fields() | asdict(file_format) | {"rename": by_name("--rename", file_format.rename)}
    for name, value in given.items():
        if name in body and value is not None and value is not False:
            body[name] = body[name] | value if isinstance(value, dict) else value
    with _faults_in(None):
        agreed = parse(Terms, body)
    if agreed.step is not None and agreed.start_date:
        raise misuse("Give either --step or --start-date, not both.")
    return agreed


def _check_names(terms: Terms, policy: targetrange.Policy) -> None:
    from api_schemas.names import require_known

    with _faults_in(None):
        require_known(terms.prices, policy.assets, "prices")
        require_known(terms.lot_sizes, policy.assets, "lot_sizes")
        require_known(terms.predictors, policy.predictors, "predictors")


@contextmanager
def _faults_in(path: Path | None, *, as_options: bool = True) -> Iterator[None]:
    from api_schemas.errors import InvalidRequestError
    from targetrange.tables.reading import TooLargeError

    try:
        yield
    except TooLargeError as error:
        raise misuse(f"{path}: {error}") from None
    except InvalidRequestError as error:
        fault = error.errors[0]
        field, *rest = fault.pointer.removeprefix("/").split("/")
        place = " ".join([_option(field), *rest]) if field and as_options else fault.pointer
        detail = _with_options(fault.detail.replace("Upload a", "Give a"))
        raise misuse(": ".join(filter(None, [str(path or ""), place, detail]))) from None


def _option(field: str) -> str:
    return f"--{_OPTION_OF.get(field, field).replace('_', '-')}"


def _with_options(text: str) -> str:
    """Rewrite the parameters of an upload that a message names, as in `sheet=`, as options."""
    names = r"\b(date|sheet|encoding|separator|decimal|date_order)=(\w*)"
    return re.sub(names, lambda found: f"{_option(found[1])} {found[2]}".rstrip(), text)
