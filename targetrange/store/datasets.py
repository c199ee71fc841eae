"""Uploaded datasets. One is written once and never changes."""

from collections.abc import Mapping

from api_schemas.dataset import Dataset, DatasetSummary
from targetrange.store import keys
from targetrange.store.idempotency import Idempotency
from targetrange.store.job_records import new_id
from targetrange.store.records import RecordStore

DATASET_FORMAT = 1


class DatasetStore(RecordStore[Dataset, Dataset]):
    """An owner's datasets. Each series is a field of the hash, so a job reads only its own."""

    noun, newest_format = "dataset", DATASET_FORMAT
    key, index = staticmethod(keys.dataset), staticmethod(keys.dataset_index)
    model, entry = Dataset, ("summary", Dataset)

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
        described = {"format": str(DATASET_FORMAT), "summary": summary.model_dump_json()}
        fields = described | {f"series:{name}": encoded for name, encoded in series.items()}
        return self._add(owner, new_id("dataset"), fields, idempotency, most)

    def series(self, owner: str, dataset_id: str, name: str) -> bytes:
        """Return one series, encoded as it was given to `add`."""
        return self._read(owner, dataset_id, f"series:{name}")[0]
