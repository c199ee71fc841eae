"""The API's settings. Each is the variable `TARGETRANGE_<NAME>`."""

from typing import Annotated

from pydantic import BeforeValidator, Field, InstanceOf
from pydantic_settings import NoDecode

from api_schemas.spec import Method
from targetrange.settings.api_keys import KeyRing
from targetrange.settings.store import ENV_PREFIX, StoreSettings

_MIB = 2**20
_LARGEST_STORED_VALUE = 512 * _MIB  # Redis takes no more.


def _key_ring(keys: object) -> object:
    return KeyRing.parse(keys) if isinstance(keys, str) else keys


class ServiceSettings(StoreSettings):
    api_keys: Annotated[InstanceOf[KeyRing], BeforeValidator(_key_ring), NoDecode] = KeyRing()
    """`owner:key`, separated by commas. With none, only this machine is served."""
    default_method: Method | None = None
    """The method for a spec that names none, in place of `two_stage`, wherever it can solve it."""
    policy_cache_bytes: int = Field(default=512 * _MIB, ge=0)
    """Memory for loaded policies, in each API process. The one last used is always kept."""

    max_requests_per_minute: int = Field(default=1_200_000, ge=1, le=10**12)
    """Requests of one API key, over all API processes."""
    max_queued_jobs: int = Field(default=1000, ge=1)
    """Jobs of one owner that are queued or running."""
    max_datasets_per_owner: int = Field(default=1000, ge=1)
    """Datasets that one owner keeps."""
    max_aliases_per_owner: int = Field(default=1000, ge=1)
    """Aliases that one owner keeps."""
    max_waiting_requests: int = Field(default=1000, ge=2)
    """Requests that wait for a job, in each API process. One owner gets at most half."""

    keep_alive_seconds: int = Field(default=620, ge=1, le=10**6)
    """How long an idle connection stays open. A proxy must close it first, or it may give a 502."""
    max_url_bytes: int = Field(default=32_768, ge=1024, le=65_535)
    """A request's path and query."""
    max_header_bytes: int = Field(default=65_536, ge=1024)
    """A request's first line and headers, with any trailers and chunk extensions."""
    max_arrival_seconds: float = Field(default=60, gt=0, le=10**6)
    """How long a request's headers may take, and how far its body may fall behind."""
    min_body_bytes_per_second: int = Field(default=1024, ge=1)
    """The pace that a body must keep up."""

    max_body_bytes: int = Field(default=64 * _MIB, ge=1024)
    """The largest JSON body."""
    max_body_values: int = Field(default=2_000_000, ge=100)
    """Numbers, texts, lists and objects in a JSON body."""
    max_body_depth: int = Field(default=32, ge=8, le=200)
    """Lists and objects within one another in a JSON body."""
    max_batch_states: int = Field(default=100_000, ge=1)
    """States in one request for allocations."""
    max_upload_bytes: int = Field(default=64 * _MIB, ge=1024)
    """The largest file of history."""
    max_import_bytes: int = Field(default=_LARGEST_STORED_VALUE, ge=1024, le=_LARGEST_STORED_VALUE)
    """The largest policy file that may be imported."""
    max_dataset_cells: int = Field(default=10_000_000, ge=1)
    """Rows times columns of a file of history."""

    max_assets: int = Field(default=100, ge=1)
    """Risky assets of a spec."""
    max_series: int = Field(default=500, ge=1)
    """Series or variables of a market."""
    max_rows: int = Field(default=100_000, ge=1)
    """Values in one series of history."""
    max_periods: int = Field(default=2600, ge=1)
    """Steps of a horizon."""
    max_paths: int = Field(default=5_000_000, ge=100)
    """Each of the paths to train on and the paths to evaluate on."""
    max_groups: int = Field(default=64, ge=0)
    """Group constraints of a spec."""
    max_portfolios: int = Field(default=20_000, ge=1)
    """Candidate portfolios, from a mesh or a menu."""
    max_job_parts: int = Field(default=2000, ge=1)
    """Points of a sweep, or windows of a backtest."""

    max_solve_core_seconds: float = Field(default=3600, gt=0)
    """The estimated work of one solve."""
    max_solve_memory_bytes: int = Field(default=4096 * _MIB, ge=1)
    """The estimated memory of one solve."""
    max_policy_bytes: int = Field(default=400 * _MIB, ge=1024, le=_LARGEST_STORED_VALUE)
    """The estimated size of one policy's file."""
    max_job_core_seconds: float = Field(default=86_400, gt=0)
    """The estimated work of a whole sweep or backtest."""
    max_job_policy_bytes: int = Field(default=2048 * _MIB, ge=1024)
    """The estimated size of all the policies of a sweep."""


def limit_hint(setting: str) -> str:
    """Return the last sentence of a refusal, which names the setting that caused it."""
    return f"The limit is the service's {ENV_PREFIX}{setting.upper()}."
