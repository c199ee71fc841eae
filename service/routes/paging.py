"""The query parameters of every list."""

from pydantic import BaseModel, ConfigDict, Field

from api_schemas.errors import InvalidRequestError
from api_schemas.labels import MOST_LABELS


class PageQuery(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    limit: int = Field(default=50, ge=1, le=500)
    """The most items to return."""
    cursor: str | None = Field(default=None, pattern=r"^[0-9]{1,15}$")
    """The `next_cursor` of the page before."""


class LabelQuery(PageQuery):
    label: list[str] = Field(default=[], max_length=MOST_LABELS)
    """Only those with this label, as `key:value`. Repeat it for those that have several."""

    def labels(self) -> list[tuple[str, str]]:
        """Return the filters as pairs of key and value."""
        parts = [text.partition(":") for text in self.label]
        if not all(key and colon for key, colon, _ in parts):
            raise InvalidRequestError.at("label", detail="Write key:value, as in label=desk:north.")
        return [(key, value) for key, _, value in parts]
