"""Carry a policy from one service to another, as one file."""

import asyncio

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from api_schemas.errors import InvalidRequestError
from api_schemas.policy import Policy
from service.guards.idempotency import IdempotencyKey, idempotency_of
from service.guards.uploads import receive_file
from service.openapi import BINARY, file_body, problems
from service.resources.context import Owner, PolicyId, resources
from targetrange.engine.policy.archive import PolicyFileError
from targetrange.engine.policy.solved import SolvedPolicy
from targetrange.store.policies import NewPolicy, PolicyStore

_ZIP = "application/zip"
# Some generated clients read a file only if it is also declared under the general type.
_FILE = {name: {"schema": BINARY} for name in (_ZIP, "application/octet-stream")}
# Checking and storing a file takes several times its size in memory.
_importers = asyncio.Semaphore(2)

router = APIRouter(prefix="/v1/policies", tags=["policies"], responses=problems(503))


@router.get(
    "/{policy_id}/export",
    response_class=Response,
    responses={200: {"content": _FILE}, **problems(404)},
)
def export_policy(request: Request, owner: Owner, policy_id: PolicyId) -> Response:
    """One versioned file with a checksum. It holds the spec, and so any history in the spec."""
    file = resources(request).store.policies.file(owner, policy_id)
    # The policy exists, so the id is one of ours and safe in a header.
    headers = {"Content-Disposition": f'attachment; filename="{policy_id}.zip"'}
    return Response(file, headers=headers, media_type=_ZIP)


@router.post(
    "/import",
    status_code=201,
    responses=problems(413, 422),
    openapi_extra=file_body("A policy file, exactly as the export route gave it."),
)
async def import_policy(
    request: Request, response: Response, owner: Owner, idempotency_key: IdempotencyKey = None
) -> Policy:
    """Store an exported policy under a new id. It gives the same answers as the original."""
    using = resources(request)
    file = await receive_file(
        request,
        using.settings.max_import_bytes,
        setting="max_import_bytes",
        advice="Solve the policy again with fewer portfolios or periods.",
    )
    async with _importers:
        policy = await run_in_threadpool(_keep, using.store.policies, owner, file, idempotency_key)
    response.headers["Location"] = f"{router.prefix}/{policy.id}"
    return policy


def _keep(policies: PolicyStore, owner: str, file: bytes, key: str | None) -> Policy:
    idempotency = idempotency_of(key, file)
    if first := policies.find(owner, idempotency):
        return first
    try:
        summary = SolvedPolicy.from_bytes(file).summary
    except PolicyFileError as error:
        raise InvalidRequestError.at(detail=str(error)) from None
    return policies.add(owner, NewPolicy(summary, file), idempotency)
