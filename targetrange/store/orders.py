"""An order: what workers are handed to do a job. It is dropped when the job ends."""

import json
from base64 import b64decode, b64encode
from collections.abc import Sequence
from typing import Any, Self

from pydantic import BaseModel

from api_schemas.base import Notice
from api_schemas.errors import parse
from api_schemas.market import HistoryMarket
from api_schemas.search import Until, Varied
from api_schemas.spec import JobSpec
from api_schemas.stress import EvaluationRequest
from targetrange.store.errors import NewerFormatError

ORDER_FORMAT = 1

_DATA_FIELDS = ("series", "dates")


class _Task(BaseModel):
    spec: dict[str, Any]
    """Without its market's data."""
    data: int
    notices: list[Notice]


class Question(BaseModel):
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


class Order(BaseModel):
    """The specs of a job, their datasets inlined: one for each point of a sweep, else just one."""

    format: int = ORDER_FORMAT
    tasks: list[_Task] = []
    data: list[dict[str, Any]] = []
    """Each history once, however many specs use it."""
    windows: list[tuple[int, int]] = []
    """For each window of a backtest: the first period to fit on, and the first to invest in."""
    question: Question | None = None
    stress: StressOrder | None = None

    def add(self, spec: JobSpec, notices: Sequence[Notice] = ()) -> None:
        # Only what the client wrote: the engine tells a default from a choice.
        body = spec.model_dump(exclude_unset=True)
        data = {name: body["market"].pop(name) for name in _DATA_FIELDS if name in body["market"]}
        if data not in self.data:
            self.data.append(data)
        self.tasks.append(_Task(spec=body, data=self.data.index(data), notices=list(notices)))

    @property
    def data_values(self) -> int:
        histories = (data.get("series") or {} for data in self.data)
        return sum(len(values) for series in histories for values in series.values())

    def task(self, index: int) -> tuple[JobSpec, list[Notice]]:
        """A spec, and the warnings that its policy should carry."""
        task = self.tasks[index]
        market = task.spec["market"] | self.data[task.data]
        return parse(JobSpec, task.spec | {"market": market}), task.notices

    def encode(self) -> bytes:
        return self.model_dump_json().encode()

    @classmethod
    def decode(cls, stored: bytes) -> Self:
        body = json.loads(stored)
        if body["format"] > ORDER_FORMAT:
            raise NewerFormatError("job")
        return cls.model_validate(body)
