"""Options that several commands share."""

import re
from collections.abc import Sequence
from typing import Annotated, Literal

import typer

from targetrange.addresses import DEFAULT_URL
from targetrange.errors import InvalidInputError

KINDS = "prices, returns, percent_returns, log_returns or levels"

Form = Literal["text", "json", "id"]
"""How a command prints its result."""

Url = Annotated[
    str | None,
    typer.Option(
        "--url", metavar="URL", help=f"The service; else TARGETRANGE_URL, else {DEFAULT_URL}."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
IdOnly = Annotated[bool, typer.Option("--id", help="Print only the result's id, for a shell.")]
Key = Annotated[
    str | None,
    typer.Option(metavar="KEY", help="A later run with this key gets the same one, not a new one."),
]
Method = Annotated[
    str | None,
    typer.Option(
        "--method",
        metavar="METHOD",
        help="For a spec that names none: auto, two_stage, classical or wealth_grid.",
    ),
]
JobId = Annotated[str, typer.Argument(metavar="JOB", help="The job's id.")]
PolicyId = Annotated[str, typer.Argument(metavar="POLICY", help="The policy's id, or an alias.")]


def misuse(detail: str) -> InvalidInputError:
    return InvalidInputError.at(detail=detail)


def choose_form(as_json: bool, id_only: bool) -> Form:
    if as_json and id_only:
        raise misuse("Give either --json or --id, not both.")
    return "json" if as_json else "id" if id_only else "text"


def split_pair(option: str, text: str) -> tuple[str, str]:
    """Split `NAME=VALUE` in two. A name may hold `=` itself, as the ticker GC=F does."""
    name, _, value = text.rpartition("=")
    if not name:
        raise misuse(f"{option} takes NAME=VALUE, not {text!r}.")
    return name, value


def by_name(option: str, texts: Sequence[str] | None) -> dict[str, str]:
    """Collect the values of an option that is repeated once for each name."""
    values: dict[str, str] = {}
    for name, value in (split_pair(option, text) for text in texts or ()):
        if name in values:
            raise misuse(f"{option} gives {name!r} twice. Keep one.")
        values[name] = value
    return values


def labels_of(texts: Sequence[str] | None) -> dict[str, str]:
    """Split each label at its first `=` or, as in a URL, `:`. A value may hold more of either."""
    labels: dict[str, str] = {}
    for text in texts or ():
        key, *value = re.split("[=:]", text, maxsplit=1)
        if not key or not value:
            raise misuse(f"--label takes KEY=VALUE, not {text!r}.")
        if key in labels:
            raise misuse(f"--label gives {key!r} twice. Keep one.")
        labels[key] = value[0]
    return labels


def numbers_by_name(option: str, texts: list[str] | None) -> dict[str, float] | None:
    numbers = {}
    for name, text in by_name(option, texts).items():
        try:
            numbers[name] = float(text)
        except ValueError:
            raise misuse(f"{option} {name}: Give a decimal such as 0.4, not {text!r}.") from None
    return numbers or None
