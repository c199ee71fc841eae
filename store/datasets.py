"""Uploaded datasets."""

from redis import Redis


class DatasetStore:
    def __init__(self, client: Redis) -> None:
        self._client = client
