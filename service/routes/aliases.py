"""Names for policies, which can move from one to the next."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request

from api_schemas.alias import ALIAS_RULE, Alias, AliasRequest, is_alias
from api_schemas.errors import InvalidRequestError
from api_schemas.page import AliasPage
from service.guards.bodies import parse_body, read_body
from service.openapi import json_body, problems
from service.resources.context import Owner, resources
from service.routes.paging import PageQuery

router = APIRouter(prefix="/v1/aliases", tags=["policies"], responses=problems(422, 503))

_Name = Annotated[str, Path(description=ALIAS_RULE)]


@router.get("")
def list_aliases(request: Request, owner: Owner, query: Annotated[PageQuery, Query()]) -> AliasPage:
    """Your aliases, the last made first."""
    aliases = resources(request).store.policies.aliases
    items, next_cursor = aliases.page(owner, query.limit, query.cursor)
    return AliasPage(items=items, next_cursor=next_cursor)


@router.put(
    "/{name}",
    responses=problems(404, 413, conflict="You have as many aliases as is allowed."),
    openapi_extra=json_body(AliasRequest),
)
async def set_alias(request: Request, owner: Owner, name: _Name) -> Alias:
    """Make or move an alias. After this answer, every API process follows it to the new policy."""
    if not is_alias(name):
        raise InvalidRequestError.at("name", detail=ALIAS_RULE)
    using, body = resources(request), await read_body(request)
    aliases, most = using.store.policies.aliases, using.settings.max_aliases_per_owner

    def point() -> Alias:
        policy_id = aliases.resolve(owner, parse_body(AliasRequest, body).policy_id)
        return aliases.put(owner, name, policy_id, most)

    return await using.policy_cache.change(point)


@router.get("/{name}", responses=problems(404))
def get_alias(request: Request, owner: Owner, name: _Name) -> Alias:
    """The policy that an alias stands for now."""
    return resources(request).store.policies.aliases.get(owner, name)


@router.delete("/{name}", status_code=204, responses=problems(404))
async def delete_alias(request: Request, owner: Owner, name: _Name) -> None:
    """Delete an alias. Its policy stays."""
    using = resources(request)
    await using.policy_cache.change(lambda: using.store.policies.aliases.delete(owner, name))
