"""A work order: what workers are given to do a job. It is dropped when the job ends."""

import json
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

from pydantic import BaseModel

from api_schemas.base import Notice
from api_schemas.errors import parse
from api_schemas.market import HistoryMarket
from api_schemas.search import Until, Varied
from api_schemas.spec import JobSpec
from targetrange.store.errors import check_format
from targetrange.store.shared_values import SharedValues

ORDER_FORMAT = 2


class SearchOrder(BaseModel):
    """What a search asks of its spec."""

    vary: Varied
    until: Until
    market: HistoryMarket | None = None
    """The market as it was submitted, if it names datasets, for the answer's spec to name too."""


class StressOrder(BaseModel):
    """What an evaluation runs. It has a copy of the policy, which may be deleted meanwhile."""

    policy_id: str
    encoded_file: str
    """The policy's file, in base64."""
    body: dict[str, Any]
    """The request, with its datasets inlined."""
    notices: list[Notice]


class WorkOrder(BaseModel):
    """A job's specs, with their datasets copied in, and whatever else its kind needs.

    A sweep has a spec for each point, an evaluation has none, and other jobs have one.
    """

    format: int = ORDER_FORMAT
    tasks: list[int] = []
    """The position in `pieces` of each task, which is a `spec` and the `notices` for its policy."""
    pieces: list[Any] = []
    windows: list[tuple[int, int]] = []
    """For each window of a backtest: the first period to fit on, and the first to invest in."""
    question: SearchOrder | None = None
    stress: StressOrder | None = None

    @cached_property
    def values(self) -> SharedValues:
        return SharedValues(self.pieces)

    def add(self, spec: JobSpec, notices: Sequence[Notice] = ()) -> None:
        self.add_task(task_of(spec, notices))

    def add_task(self, task: dict[str, Any]) -> None:
        self.tasks.append(self.values.add(task))

    def task(self, index: int) -> tuple[JobSpec, list[Notice]]:
        """Return the spec at this position, and the warnings that its policy should carry."""
        task = self.values.whole(self.tasks[index])
        return parse(JobSpec, task["spec"]), [Notice(**notice) for notice in task["notices"]]

    def encode(self) -> bytes:
        return self.model_dump_json().encode()

    @classmethod
    def decode(cls, stored: bytes) -> Self:
        """Read a stored order of this format or an earlier one."""
        body = json.loads(stored)
        check_format("job", body["format"], ORDER_FORMAT)
        if body["format"] > 1:
            return cls.model_validate(body)
        # Each task held its spec but for the market's history, which it pointed to in `data`.
        order = cls.model_validate(body | {"format": ORDER_FORMAT, "tasks": []})
        for task in body["tasks"]:
            task["spec"]["market"] |= body["data"][task.pop("data")]
            order.add_task(task)
        return order


def task_of(spec: JobSpec, notices: Sequence[Notice]) -> dict[str, Any]:
    """Return a spec and its warnings as the JSON that an order holds."""
    # Only what the client wrote: the engine tells a default from a choice.
    body = spec.model_dump(exclude_unset=True)
    return {"spec": body, "notices": [notice.model_dump() for notice in notices]}
