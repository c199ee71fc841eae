"""Uploaded datasets. One is written once and never changes."""

import json
from collections.abc import Mapping
from typing import cast

from redis import Redis

from api_schemas.dataset import Dataset, DatasetSummary
from targetrange.store import keys
from targetrange.store.errors import NotFoundError, StoreError, check_format
from targetrange.store.idempotency import REPEATED, Idempotency, Receipts
from targetrange.store.job_records import datetime_of, new_id
from targetrange.store.paging import newest_ids

DATASET_FORMAT = 1

_DESCRIPTION = ["format", "created_at", "summary"]


class TooManyDatasetsError(StoreError):
    """The owner has as many datasets as is allowed."""


class DatasetStore:
    """Keeps each dataset as a hash with a field for each series, so a job reads only its own."""

    def __init__(self, client: Redis) -> None:
        self._client = client
        self.receipts = Receipts(client, "dataset", self.get)
        self._create = self.receipts.script("create_dataset")
        self._delete = self.receipts.script("delete_dataset")

    def add(
        self,
        owner: str,
        summary: DatasetSummary,
        series: Mapping[str, bytes],
        most: int,
        idempotency: Idempotency | None = None,
    ) -> Dataset:
        """Store a dataset, or return the one that the idempotency key made before.

        `series` holds each series as `histories.series.packing` encodes it. `most` is how many
        datasets the owner may have.
        """
        dataset_id = new_id("dataset")
        fields: list[bytes | str] = ["format", str(DATASET_FORMAT)]
        fields += ["summary", summary.model_dump_json()]
        for name, encoded in series.items():
            fields += [_field(name), encoded]
        own = [keys.dataset(owner, dataset_id), keys.dataset_index(owner), keys.sequence(owner)]
        created_at = self._create(
            keys=[*own, keys.idempotency(owner)],
            args=[dataset_id, most, *self.receipts.arguments(idempotency), *fields],
        )
        if created_at == REPEATED:
            first = self.receipts.find(owner, idempotency)
            return first or self.add(owner, summary, series, most, idempotency)
        if created_at is None:
            raise TooManyDatasetsError(
                f"You have {most} datasets, which is the most. Delete one (policies do not need "
                "theirs), or have the service's TARGETRANGE_MAX_DATASETS_PER_OWNER raised."
            )
        return Dataset(**dict(summary), id=dataset_id, created_at=datetime_of(created_at))

    def get(self, owner: str, dataset_id: str) -> Dataset:
        """Return a dataset's description, without its values."""
        stored = self._client.hmget(keys.dataset(owner, dataset_id), _DESCRIPTION)
        if stored[0] is None:
            raise NotFoundError("dataset", dataset_id)
        return _decoded(dataset_id, *cast(list[bytes], stored))

    def series(self, owner: str, dataset_id: str, name: str) -> bytes:
        """Return one series, encoded as it was given to `add`."""
        stored = self._client.hget(keys.dataset(owner, dataset_id), _field(name))
        if stored is None:
            raise NotFoundError("dataset", dataset_id)
        return cast(bytes, stored)

    def page(self, owner: str, limit: int, cursor: str | None) -> tuple[list[Dataset], str | None]:
        """Return a page of datasets, newest first, and the cursor of the next page."""
        ids, next_cursor = newest_ids(self._client, keys.dataset_index(owner), limit, cursor)
        pipeline = self._client.pipeline(transaction=False)
        for dataset_id in ids:
            pipeline.hmget(keys.dataset(owner, dataset_id), _DESCRIPTION)
        found = zip(ids, pipeline.execute(), strict=True)
        # One may have been deleted since the index was read.
        return [_decoded(one, *stored) for one, stored in found if stored[0]], next_cursor

    def delete(self, owner: str, dataset_id: str) -> None:
        own = [keys.dataset(owner, dataset_id), keys.dataset_index(owner), keys.idempotency(owner)]
        if not self._delete(keys=own, args=[dataset_id]):
            raise NotFoundError("dataset", dataset_id)


def _field(name: str) -> str:
    return f"series:{name}"


def _decoded(dataset_id: str, version: bytes, created_at: bytes, summary: bytes) -> Dataset:
    check_format("dataset", version, DATASET_FORMAT)
    return Dataset(**json.loads(summary), id=dataset_id, created_at=datetime_of(created_at))
