"""The types that the client takes and gives."""

from typing import TypedDict

from api_schemas.alias import Alias as Alias
from api_schemas.allocation import Allocation as Allocation
from api_schemas.allocation import AllocationBatch as AllocationBatch
from api_schemas.allocation import State as State
from api_schemas.backtest import BacktestResult
from api_schemas.base import Notice as Notice
from api_schemas.coefficients import Coefficients as Coefficients
from api_schemas.dataset import Dataset as Dataset
from api_schemas.dataset import DateOrder, DecimalMark, Separator
from api_schemas.errors import FieldError as FieldError
from api_schemas.evaluation import Evaluation as Evaluation
from api_schemas.evaluation import Profile as Profile
from api_schemas.job import Job as Job
from api_schemas.job import Progress as Progress
from api_schemas.policy import Policy as Policy
from api_schemas.policy import PolicyEntry as PolicyEntry
from api_schemas.policy import PolicySummary as PolicySummary
from api_schemas.search import SearchResult as SearchResult
from api_schemas.spec import JobSpec as JobSpec
from api_schemas.stress import EvaluationResult as EvaluationResult
from api_schemas.sweep import SweepResult


class SweepJob(Job):
    """A sweep that has succeeded."""

    result: SweepResult


class BacktestJob(Job):
    """A backtest that has succeeded."""

    result: BacktestResult


class SearchJob(Job):
    """A search that has ended, with an answer or with the finding that there is none."""

    result: SearchResult


class EvaluationJob(Job):
    """A stress test that has succeeded."""

    result: EvaluationResult


class ReadingOptions(TypedDict, total=False):
    """How to read an uploaded file, as in the route's query. What is left out is guessed."""

    name: str | None
    kinds: list[str]
    column: list[str]
    date_column: str
    name_column: str
    header_row: int
    block: int
    sheet: str
    encoding: str
    separator: Separator
    decimal: DecimalMark
    date_order: DateOrder
    date_format: str
    latest_year: int
    first_of_month: str
    time_zone: str
    shift: int
    missing: list[str]
