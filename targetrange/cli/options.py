"""Options that several commands share."""

import re
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from targetrange.addresses import DEFAULT_URL
from targetrange.errors import InvalidInputError

KINDS = "prices, returns, percent_returns, log_returns or levels"

Url = Annotated[
    str | None,
    typer.Option(
        "--url", metavar="URL", help=f"The service; else TARGETRANGE_URL, else {DEFAULT_URL}."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
Key = Annotated[
    str | None,
    typer.Option(metavar="KEY", help="A later run with this key gets the same one, not a new one."),
]
JobId = Annotated[str, typer.Argument(metavar="JOB", help="The job's id.")]
PolicyId = Annotated[str, typer.Argument(metavar="POLICY", help="The policy's id, or an alias.")]


def misuse(detail: str) -> InvalidInputError:
    return InvalidInputError.at(detail=detail)


def given(**options: Any) -> dict[str, Any]:
    """Keep the options that the user gave."""
    return {name: value for name, value in options.items() if value is not None}


def split_pair(option: str, text: str) -> tuple[str, str]:
    """Split `NAME=VALUE` in two. A name may hold `=` itself, as the ticker GC=F does."""
    name, _, value = text.rpartition("=")
    if not name:
        raise misuse(f"{option} takes NAME=VALUE, not {text!r}.")
    return name, value


def _split_label(option: str, text: str) -> tuple[str, str]:
    """Split a label at its first `=` or, as in a URL, `:`. A value may hold more of either."""
    key, *value = re.split("[=:]", text, maxsplit=1)
    if not key or not value:
        raise misuse(f"{option} takes KEY=VALUE, not {text!r}.")
    return key, value[0]


def by_name(
    option: str,
    texts: Sequence[str] | None,
    split: Callable[[str, str], tuple[str, str]] = split_pair,
) -> dict[str, str]:
    """Collect the values of an option that is repeated once for each name."""
    values: dict[str, str] = {}
    for name, value in (split(option, text) for text in texts or ()):
        if name in values:
            raise misuse(f"{option} gives {name!r} twice. Keep one.")
        values[name] = value
    return values


def labels_of(texts: Sequence[str] | None) -> dict[str, str]:
    return by_name("--label", texts, _split_label)


def numbers_by_name(
    option: str, texts: list[str] | None, wanted: str = "a decimal such as 0.4"
) -> dict[str, float] | None:
    numbers = {}
    for name, text in by_name(option, texts).items():
        try:
            numbers[name] = float(text)
        except ValueError:
            raise misuse(f"{option} {name}: Give {wanted}, not {text!r}.") from None
    return numbers or None


def upload_parameters(texts: Sequence[str]) -> dict[str, list[str]]:
    """Collect the values of `--option` in a list for each name, as some may be repeated."""
    values: dict[str, list[str]] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise misuse(f"--option takes NAME=VALUE, not {text!r}.")
        values.setdefault(name, []).append(value)
    return values
