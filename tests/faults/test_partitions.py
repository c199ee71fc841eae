"""Workers on hosts of their own, against the system's redis-server with a password."""

import secrets

import pytest
import redis

from tests.faults.network import HUB_ADDRESS, Network
from tests.faults.results import LEASE_SECONDS, assert_ended_once, result_of
from tests.support.api import slow_spec
from tests.support.needs import require_tools
from tests.support.processes import TARGETRANGE, Command
from tests.support.specs import small_spec
from tests.support.waiting import PATIENCE_SECONDS

pytestmark = pytest.mark.long

PASSWORD = secrets.token_hex(16)
REMOTE_URL = f"redis://:{PASSWORD}@{HUB_ADDRESS}:6379/0"
TIMES = {"lease_seconds": LEASE_SECONDS, "redis_timeout_seconds": 2}


@pytest.fixture
def network():
    require_tools("redis-server")
    with Network() as made:
        yield made


@pytest.fixture
def local_url(network, tmp_path):
    """Of a Redis on the hub. A socket file lets the API use it from outside the namespaces."""
    (tmp_path / "redis.conf").write_text(
        f"bind {HUB_ADDRESS}\nunixsocket {tmp_path}/r.sock\nrequirepass {PASSWORD}\n"
        "appendonly yes\nappendfsync always\n"
    )
    with Command(tmp_path, "redis.conf", program=[*network.hub.prefix, "redis-server"]) as server:
        server.logged("(?i)ready to accept connections")
        yield f"unix://:{PASSWORD}@{tmp_path}/r.sock"


@pytest.fixture
def front(local_url, start_service):
    """The API, without workers."""
    return start_service("--workers", 0, redis_url=local_url, **TIMES)


@pytest.fixture
def worker_on(front, start_worker):
    return lambda host: start_worker(
        REMOTE_URL, program=[*host.prefix, *TARGETRANGE], threads=1, **TIMES
    )


def test_a_worker_cut_off_in_mid_solve_loses_its_job_and_comes_back(
    network, front, worker_on, undisturbed
):
    api, host = front.api, network.add_host()
    unlucky = worker_on(host)
    job_id = api.submit(slow_spec())
    api.under_way(job_id)
    with network.cut_off(host):
        other = worker_on(network.add_host())
        job = api.ended(job_id)
    assert job["attempts"] == 2
    assert result_of(api, job) == undisturbed

    unlucky.logged(f"{job_id} was cancelled, deleted or taken over")
    other.stop()
    assert_ended_once(api, job, api.ended(api.submit(small_spec())))
    assert "starting it again" not in unlucky.log
    assert PASSWORD not in front.log + unlucky.log + other.log


def test_an_idle_worker_comes_back_though_redis_forgot_it_meanwhile(
    network, local_url, front, worker_on
):
    api, host = front.api, network.add_host()
    worker = worker_on(host)
    with network.cut_off(host), redis.Redis.from_url(local_url) as client:
        job_id = api.submit(small_spec())  # Its message may go to the dead connection.
        its_own = [each for each in client.client_list() if each["addr"].startswith("10.77.")]
        assert its_own
        for connection in its_own:
            client.client_kill_filter(_id=connection["id"])
        worker.logged("Cannot look for lost work")

    assert api.ended(job_id)["status"] == "succeeded"
    assert "starting it again" not in worker.log
    assert PASSWORD not in worker.log


def test_a_wrong_password_is_reported_but_not_shown(network, local_url, tmp_path):
    program = [*network.add_host().prefix, *TARGETRANGE]
    url = REMOTE_URL.replace(PASSWORD, "not-the-password")
    with Command(tmp_path, "worker", program=program, redis_url=url) as worker:
        assert worker.process.wait(PATIENCE_SECONDS) == 1
    assert "invalid username-password pair" in worker.log
    assert "not-the-password" not in worker.log
