"""The answer of the health checks."""

from typing import Literal

from api_schemas.base import Answer


class Health(Answer):
    """The check passed. One that fails answers 503."""

    status: Literal["ok"] = "ok"
    """Always `ok`."""
