"""An alias: a name that stands for one policy at a time."""

import re
from datetime import datetime
from typing import Annotated

from pydantic import ConfigDict, StringConstraints

from api_schemas.base import Answer, Request

ALIAS_RULE = (
    "An alias is up to 100 letters, digits and ._- in ASCII, led by a letter or digit. "
    "It is not `import`, and does not begin with job_, policy_ or dataset_ as ids do."
)
_ALIAS = re.compile(r"(?!import$|(job|policy|dataset)_)[a-z0-9][\w.-]{0,99}", re.I | re.ASCII)


def is_alias(name: str) -> bool:
    """Whether a name could be one. No id and no word of a route could."""
    return bool(_ALIAS.fullmatch(name))


class AliasRequest(Request):
    """Where an alias is to point."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"policy_id": "policy_5f0c2a9e71b4d8360e1f7a42"}]}
    )

    policy_id: Annotated[str, StringConstraints(min_length=1, max_length=100)]
    """One of your policies. Another alias stands for the policy that it names now."""


class Alias(Answer):
    """A name that serves wherever its policy's id does."""

    name: str
    """The name."""
    policy_id: str
    """The policy that it stands for."""
    updated_at: datetime
    """When it came to stand for that policy."""
