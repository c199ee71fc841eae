"""Upload, read and delete tables of history."""

import asyncio
from datetime import UTC, datetime
from typing import Annotated, get_args

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from api_schemas.dataset import Dataset, DatasetPage, UploadOptions
from api_schemas.errors import InvalidRequestError
from api_schemas.market import SeriesKind
from service.guards.idempotency import IdempotencyKey, idempotency_of
from service.guards.uploads import receive_file
from service.openapi import file_body, problems
from service.resources.context import Owner, Resources, resources
from service.routes.paging import PageQuery
from targetrange.histories.files.table import read_table
from targetrange.histories.series.packing import pack
from targetrange.tables.reading import TooLargeError

router = APIRouter(prefix="/v1/datasets", tags=["datasets"], responses=problems(422, 503))

_INFLATION = 4
"""How many times the largest upload a workbook may hold once it is unpacked."""
_REPEATABLE = {"kinds", "column", "missing"}
# Reading takes many times a file's size in memory, and more threads would not speed it up.
_readers = asyncio.Semaphore(2)


async def _check_query(request: Request, _: Owner) -> None:
    query = request.query_params
    if "kind" not in query:
        kinds = ", ".join(get_args(SeriesKind))
        detail = f"Say in the query what the numbers are, as in ?kind=prices. The kinds: {kinds}."
        raise InvalidRequestError.at("kind", detail=detail)
    for name in query.keys() - _REPEATABLE:
        if len(query.getlist(name)) > 1:
            raise InvalidRequestError.at(name, detail="This is given more than once. Keep one.")


@router.post(
    "",
    status_code=201,
    responses=problems(413, conflict="You have as many datasets as is allowed."),
    openapi_extra=file_body("A CSV file or a workbook as it was saved, under any content type."),
    dependencies=[Depends(_check_query)],
)
async def upload_dataset(
    request: Request,
    response: Response,
    owner: Owner,
    options: Annotated[UploadOptions, Query()],
    idempotency_key: IdempotencyKey = None,
) -> Dataset:
    """Read a CSV file or a workbook of dated series. Check `series` and `notes` in the answer."""
    content = await receive_file(request, resources(request).settings.max_upload_bytes)
    async with _readers:
        dataset = await run_in_threadpool(
            _keep, resources(request), owner, content, options, idempotency_key
        )
    response.headers["Location"] = f"{router.prefix}/{dataset.id}"
    return dataset


def _keep(
    using: Resources, owner: str, content: bytes, options: UploadOptions, key: str | None
) -> Dataset:
    settings, datasets = using.settings, using.store.datasets
    idempotency = idempotency_of(key, content, options.model_dump_json(exclude_defaults=True))
    if first := datasets.find(owner, idempotency):
        return first
    try:
        table = read_table(
            content,
            options,
            today=datetime.now(UTC).date(),
            max_cells=settings.max_dataset_cells,
            max_inflated_bytes=_INFLATION * settings.max_upload_bytes,
        )
    except TooLargeError as error:
        raise HTTPException(413, str(error)) from None
    series = {one.name: pack(one.days, one.values) for one in table.series}
    return datasets.add(owner, table.summary, series, settings.max_datasets_per_owner, idempotency)


@router.get("")
def list_datasets(
    request: Request, owner: Owner, query: Annotated[PageQuery, Query()]
) -> DatasetPage:
    """Your datasets, newest first."""
    items, next_cursor = resources(request).store.datasets.page(owner, query.limit, query.cursor)
    return DatasetPage(items=items, next_cursor=next_cursor)


@router.get("/{dataset_id}", responses=problems(404))
def get_dataset(request: Request, owner: Owner, dataset_id: str) -> Dataset:
    """What was read from the file, and each guess that went into it."""
    return resources(request).store.datasets.get(owner, dataset_id)


@router.delete("/{dataset_id}", status_code=204, responses=problems(404))
def delete_dataset(request: Request, owner: Owner, dataset_id: str) -> None:
    """Delete a dataset for good. Jobs and policies have their own copy of what they use."""
    resources(request).store.datasets.delete(owner, dataset_id)
