"""The query parameters of every list."""

from pydantic import BaseModel, ConfigDict, Field


class PageQuery(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    limit: int = Field(default=50, ge=1, le=500)
    """The most items to return."""
    cursor: str | None = Field(default=None, pattern=r"^[0-9]{1,15}$")
    """The `next_cursor` of the page before."""
