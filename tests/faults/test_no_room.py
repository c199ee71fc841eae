"""The embedded store is filled to its limit, or its disk to the last block."""

import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import redis

from targetrange.settings.api_keys import DEFAULT_OWNER
from targetrange.store import keys
from tests.faults.results import LEASE_SECONDS, answers_of, assert_ended_once, result_of
from tests.support.api import problem_of, slow_spec
from tests.support.needs import require_tools
from tests.support.processes import TARGETRANGE, frozen, still_running
from tests.support.specs import small_spec
from tests.support.waiting import eventually

pytestmark = pytest.mark.long

MIB = 2**20
OWN_MOUNTS = ["unshare", "--map-root-user", "--mount"]


def assert_takes_no_job(api):
    eventually(lambda: not api.is_ready())
    assert api.head("/readyz").status_code == 503
    assert api.head("/healthz").status_code == 200
    problem_of(api.post("/v1/jobs", json=small_spec()), 503)


def test_a_full_store_starts_and_deleting_policies_lets_its_jobs_finish(
    start_service, api, policy_id
):
    roomy = start_service("--workers", 0)
    file = api.get(f"/v1/policies/{policy_id}/export").content
    large = roomy.api.post("/v1/policies/import", content=file).raise_for_status().json()["id"]
    answers = answers_of(roomy.api, large)
    waiting = roomy.api.submit(small_spec())
    with redis.Redis.from_url(roomy.redis_url) as client:
        client.hset(keys.policy(DEFAULT_OWNER, large), "padding", bytes(16 * MIB))
    roomy.stop()

    service = start_service(max_store_bytes=8 * MIB)
    api = service.api
    assert "TARGETRANGE_MAX_STORE_BYTES" in service.log
    assert_takes_no_job(api)
    assert answers_of(api, large) == answers
    service.logged(f"{waiting} cannot be stored yet")
    api.delete(f"/v1/policies/{large}").raise_for_status()
    job = api.ended(waiting)
    assert (job["attempts"], result_of(api, job)) == (1, answers)
    assert_ended_once(api, job)
    assert api.is_ready()


def test_a_full_disk_loses_nothing_and_its_jobs_finish_once_there_is_room(
    tmp_path, start_service, undisturbed
):
    require_tools("unshare")
    if subprocess.run([*OWN_MOUNTS, "true"], capture_output=True).returncode:
        pytest.skip("Cannot make a mount namespace")
    (tmp_path / "data").mkdir()
    on_a_small_disk = ["sh", "-ec", 'mount -t tmpfs -o size=64m none data; exec "$@"', "sh"]
    program = [*OWN_MOUNTS, *on_a_small_disk, *TARGETRANGE]
    service = start_service(program=program, lease_seconds=LEASE_SECONDS, threads=1)
    api = service.api
    disk = Path(f"/proc/{service.process.pid}/root{service.data_dir}")
    kept, spare = (api.ended(api.submit(small_spec())) for _ in range(2))
    answers = result_of(api, kept)
    running, queued = api.submit(slow_spec()), api.submit(small_spec())
    api.under_way(running)

    # The launcher is held back, so the server meets the full disk before the reserve is given up.
    with frozen(psutil.Process(service.process.pid)):
        server = service.child("redis")
        with suppress(OSError), (disk / "other").open("wb", buffering=0) as other:
            while other.write(bytes(MIB)):
                pass
        assert shutil.disk_usage(disk).free == 0
        eventually(lambda: not still_running([server]))
    service.logged("The disk is full")
    service.logged("starting it again")
    eventually(lambda: api.get("/v1/jobs").is_success)
    assert_takes_no_job(api)
    assert result_of(api, kept) == answers
    api.delete(f"/v1/policies/{spare['policy_id']}").raise_for_status()

    (disk / "other").unlink()
    jobs = [api.ended(running), api.ended(queued)]
    assert [job["attempts"] for job in jobs] == [1, 1]
    assert [result_of(api, job) for job in jobs] == [undisturbed, answers]
    assert_ended_once(api, kept, *jobs)
    # A restart may beat the giving up of the reserve, and fail. Once it answers, it stays up.
    assert "starting it again" not in service.log.split("POST /v1/jobs 503", 1)[1]
