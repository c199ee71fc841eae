"""The options that say which service to ask, and how to print its answer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

import targetrange
from targetrange.cli import display
from targetrange.cli.options import AsJson, Url, misuse

if TYPE_CHECKING:
    from targetrange import Client, Dataset, Job, Policy


@dataclass(frozen=True)
class Output:
    """Text for people, or JSON for scripts."""

    url: Url = None
    as_json: AsJson = False

    def client(self) -> "Client":
        return targetrange.Client(self.url)

    def print(self, value: object, text: str) -> None:
        if self.as_json:
            display.print_json(value)
        else:
            display.say(text)

    def print_record(self, record: "Job | Policy | Dataset") -> None:
        if self.as_json:
            display.print_json(record)
        else:
            from targetrange.cli.views.records import print_record

            print_record(record)


@dataclass(frozen=True)
class OutputOrId(Output):
    """The output of a command that makes a record, whose id may be all that is wanted."""

    id_only: Annotated[
        bool, typer.Option("--id", help="Print only the result's id, for a shell.")
    ] = False

    def __post_init__(self) -> None:
        if self.as_json and self.id_only:
            raise misuse("Give either --json or --id, not both.")

    def print_record(self, record: "Job | Policy | Dataset") -> None:
        if not self.id_only:
            super().print_record(record)
            return
        display.say(record.id)
        for note in getattr(record, "notes", ()):
            display.tell(f"Note: {note}", "dim")
        for warning in getattr(record, "warnings", ()):
            display.tell(f"Warning: {warning.message}", "yellow")


@dataclass(frozen=True)
class Listing(Output):
    """The output of a command that lists records."""

    limit: Annotated[
        int, typer.Option(metavar="N", min=0, max=10**9, help="The most to list; 0 for all.")
    ] = 20

    def print_list(self, noun: str, fetch: Callable[["Client"], Iterator[object]]) -> None:
        from targetrange.cli.views.records import LISTS

        with self.client() as client:
            items = fetch(client)
            listed = list(islice(items, self.limit or None))
            if listed and not self.as_json:
                LISTS[noun](listed)
            else:
                self.print({"items": listed}, f"There are no {noun}.")
            if next(items, None) is not None:
                display.tell(f"There are older {noun}; --limit 0 lists them all.")
