"""The Python client of targetrange. The names exported here are the public ones."""

from targetrange.client import Client
from targetrange.errors import ApiError, JobFailedError, TargetRangeError, UnreachableError

__all__ = ["ApiError", "Client", "JobFailedError", "TargetRangeError", "UnreachableError"]
