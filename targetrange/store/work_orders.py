"""An order: what workers are handed to do a job. It is dropped when the job ends."""

import json
from base64 import b64decode, b64encode
from collections.abc import Sequence
from typing import Any, Self

from pydantic import BaseModel, Field

from api_schemas.base import Notice
from api_schemas.errors import parse
from api_schemas.market import HistoryMarket
from api_schemas.search import Until, Varied
from api_schemas.spec import JobSpec
from api_schemas.stress import EvaluationRequest
from targetrange.store.errors import NewerFormatError
from targetrange.store.shared_values import SharedValues

ORDER_FORMAT = 2


class SearchOrder(BaseModel):
    """What a search asks of its spec."""

    vary: Varied
    until: Until
    market: HistoryMarket | None = None
    """As it was submitted, if it names datasets: the answer's spec names them too."""


class StressOrder(BaseModel):
    """An evaluation. It has its own copy of the policy, which may be deleted meanwhile."""

    policy_id: str
    encoded_file: str
    body: dict[str, Any]
    """The request, with its datasets inlined."""
    notices: list[Notice]

    @classmethod
    def of(
        cls, policy_id: str, file: bytes, request: EvaluationRequest, notices: list[Notice]
    ) -> Self:
        body, encoded = request.model_dump(exclude_unset=True), b64encode(file).decode()
        return cls(policy_id=policy_id, encoded_file=encoded, body=body, notices=notices)

    @property
    def file(self) -> bytes:
        return b64decode(self.encoded_file)

    @property
    def request(self) -> EvaluationRequest:
        return parse(EvaluationRequest, self.body)


class WorkOrder(BaseModel):
    """The specs of a job, their datasets inlined: one for each point of a sweep, else just one."""

    format: int = ORDER_FORMAT
    tasks: list[int] = []
    """Among the pieces: each a `spec` and the `notices` for its policy."""
    pieces: SharedValues = Field(default_factory=SharedValues)
    windows: list[tuple[int, int]] = []
    """For each window of a backtest: the first period to fit on, and the first to invest in."""
    question: SearchOrder | None = None
    stress: StressOrder | None = None

    def add(self, spec: JobSpec, notices: Sequence[Notice] = ()) -> None:
        self.add_task(task_of(spec, notices))

    def add_task(self, task: dict[str, Any]) -> None:
        self.tasks.append(self.pieces.add(task))

    def task(self, index: int) -> tuple[JobSpec, list[Notice]]:
        """A spec, and the warnings that its policy should carry."""
        task = self.pieces.whole(self.tasks[index])
        return parse(JobSpec, task["spec"]), [Notice(**notice) for notice in task["notices"]]

    def encode(self) -> bytes:
        return self.model_dump_json().encode()

    @classmethod
    def decode(cls, stored: bytes) -> Self:
        body = json.loads(stored)
        if body["format"] > ORDER_FORMAT:
            raise NewerFormatError("job")
        if body["format"] > 1:
            return cls.model_validate(body)
        # Each task held its spec but for the market's history, which it pointed to in `data`.
        order = cls.model_validate(body | {"format": ORDER_FORMAT, "tasks": []})
        for task in body["tasks"]:
            task["spec"]["market"] |= body["data"][task.pop("data")]
            order.add_task(task)
        return order


def task_of(spec: JobSpec, notices: Sequence[Notice]) -> dict[str, Any]:
    # Only what the client wrote: the engine tells a default from a choice.
    body = spec.model_dump(exclude_unset=True)
    return {"spec": body, "notices": [notice.model_dump() for notice in notices]}
