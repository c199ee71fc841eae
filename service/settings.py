"""The API's settings. Each is the variable `TARGETRANGE_<NAME>`."""

from pydantic import Field

from store.settings import StoreSettings


class ServiceSettings(StoreSettings):
    max_body_bytes: int = Field(default=64 * 2**20, ge=1024)
    """The largest request body."""
    policy_cache_bytes: int = Field(default=512 * 2**20, ge=0)
    """Memory for loaded policies, in each API process. The one last used is always kept."""
