"""Takes history straight from files. Each is a dataset only until its job is submitted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from targetrange.cli.display import tell
from targetrange.cli.documents import read_bytes
from targetrange.cli.options import KINDS, misuse, split_pair
from targetrange.cli.views.datasets import names_of, plain_notes
from targetrange.errors import InvalidInputError, TargetRangeError

if TYPE_CHECKING:
    from targetrange import Client, Dataset, FieldError

_HOW_TO_OVERRIDE = (
    "To say how a file is read, list it in the spec's market.files, as in "
    "[{path: prices.csv, kind: prices, date_order: day_first}]."
)


class HistoryFile(NamedTuple):
    path: Path
    options: Mapping[str, Any]
    """The query parameters of its upload."""


def files_from_options(histories: Sequence[str], kind: str | None) -> list[HistoryFile]:
    if histories and kind is None:
        raise misuse(f"Say with --kind what the numbers of --history are: {KINDS}.")
    if kind and not histories:
        raise misuse("--kind describes the files of --history. Give one, or remove --kind.")
    files = []
    for text in histories:
        is_named = "=" in text and not Path(text).exists()
        name, path = split_pair("--history", text) if is_named else (None, text)
        # A shell leaves the ~ of NAME=~/file as it is.
        files.append(HistoryFile(Path(path).expanduser(), {"kind": kind, "name": name}))
    return files


def take_files_from_spec(spec: dict[str, Any], folder: Path) -> list[HistoryFile]:
    """Remove and return `market.files`, which only the command line knows.

    Relative paths start at `folder`.
    """
    market = spec.get("market")
    entries = market.pop("files", []) if isinstance(market, dict) else []
    if not isinstance(entries, list):
        detail = "Give a list, such as [{path: prices.csv, kind: prices}]."
        raise InvalidInputError.at("market", "files", detail=detail)
    files = []
    for index, entry in enumerate(entries):
        options = dict(entry) if isinstance(entry, dict) else {}
        path = options.pop("path", None)
        if not isinstance(path, str) or "kind" not in options:
            detail = f"Give the file's path and its kind: {KINDS}."
            raise InvalidInputError.at("market", "files", index, detail=detail)
        files.append(HistoryFile(folder / Path(path).expanduser(), options))
    return files


def upload_file(
    client: Client, file: HistoryFile, how_to_override: str = "", key: str | None = None
) -> Dataset:
    """Upload a file. `how_to_override` is added to a refusal that names a query parameter."""
    from api_schemas.dataset import UploadOptions
    from api_schemas.errors import suggestion

    for name in file.options:
        if name not in UploadOptions.model_fields:
            mend = suggestion(name, UploadOptions.model_fields)
            raise misuse(f"{file.path}: There is no option {name!r}. {mend}")
    try:
        return client.upload(read_bytes(file.path), idempotency_key=key, **file.options)
    except InvalidInputError as error:
        faults = (f"{e.pointer[1:]}: {e.detail}" if e.pointer else e.detail for e in error.errors)
        message = "\n".join(f"{file.path}: {fault}" for fault in faults)
        if any(f"{name}=" in message for name in UploadOptions.model_fields):
            message = f"{message} {how_to_override}".rstrip()
        raise misuse(message) from None


@contextmanager
def files_as_datasets(
    client: Client, spec: dict[str, Any], files: Sequence[HistoryFile]
) -> Iterator[None]:
    """Upload files as the spec's datasets, and delete them afterwards. A job keeps a copy."""
    if not files:
        yield
        return
    market = spec.setdefault("market", {})
    if isinstance(market, dict) and not market.get("model"):
        market["model"] = "history"
    if not isinstance(market, dict) or market["model"] != "history":
        detail = "Files of history need the model history. Change or remove it."
        raise InvalidInputError.at("market", "model", detail=detail)
    if not isinstance(ids := market.setdefault("datasets", []), list):
        raise InvalidInputError.at("market", "datasets", detail="Give a list of ids.")
    file_names = {}
    with ExitStack() as stack:
        for file in files:
            dataset = upload_file(client, file, _HOW_TO_OVERRIDE)
            stack.callback(_discard, client, dataset.id)
            file_names[f"/market/datasets/{len(ids)}"] = file_names[dataset.id] = str(file.path)
            ids.append(dataset.id)
            tell(f"Read {file.path}: {dataset.frequency}, {names_of(dataset)}.")
            for note in plain_notes(dataset):
                tell(f"  {note}", "dim")
            for warning in dataset.warnings:
                tell(f"  Warning: {warning.message}", "yellow")
        try:
            yield
        except InvalidInputError as error:
            raise InvalidInputError([_in_files(e, file_names) for e in error.errors]) from None


def _discard(client: Client, dataset_id: str) -> None:
    # By now the job may be queued, and a stray dataset is no reason to lose its id.
    with suppress(TargetRangeError):
        client.delete_dataset(dataset_id)


def _in_files(fault: FieldError, file_names: Mapping[str, str]) -> FieldError:
    """Reword a fault to name files in place of their datasets, which the user never saw."""
    detail = fault.detail
    for dataset_id, name in file_names.items():
        detail = detail.replace(dataset_id, name)
    if file_name := file_names.get(fault.pointer.removeprefix("/spec")):
        return fault.model_copy(update={"pointer": "", "detail": f"{file_name}: {detail}"})
    return fault.model_copy(update={"detail": detail})
