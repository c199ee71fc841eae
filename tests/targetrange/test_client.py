import socket
import subprocess
import sys

import pytest

from targetrange import ApiError, Client, JobFailedError, TargetRangeError, UnreachableError
from tests.support.api import endless_spec
from tests.support.specs import small_spec


@pytest.fixture
def client(service):
    with Client(service.url) as connected:
        yield connected


def test_from_spec_to_allocation(client):
    seen = []
    job = client.wait(client.submit(small_spec()).id, on_progress=seen.append)
    assert seen[-1] == job
    assert client.get_policy(job.policy_id).assets == ["bonds", "stocks"]
    allocation = client.allocate(job.policy_id, {"step": 0, "wealth": 1.0})
    assert sum(allocation.weights.values()) == pytest.approx(1)


def test_a_refusal_carries_the_problem(client):
    with pytest.raises(ApiError, match="/initial_wealth") as refusal:
        client.submit(small_spec(initial_wealth=float("nan")))
    assert refusal.value.problem.status == 422


def test_waiting_for_a_cancelled_job_raises(client, api):
    job = client.submit(endless_spec())
    api.post(f"/v1/jobs/{job.id}/cancel")
    with pytest.raises(JobFailedError, match="was cancelled"):
        client.wait(job.id)


def test_a_missing_service_and_a_bad_url_are_explained():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with (
            Client(f"http://127.0.0.1:{closed.getsockname()[1]}", timeout=2) as client,
            pytest.raises(UnreachableError, match="targetrange serve"),
        ):
            client.get_job("job_1")
    with pytest.raises(TargetRangeError, match="must look like"):
        Client("localhost:8000")


def test_the_client_and_command_line_load_no_server_code():
    probe = "import sys, targetrange.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", probe], text=True).split()
    assert not {"numba", "numpy", "celery", "fastapi", "redis"} & set(loaded)
