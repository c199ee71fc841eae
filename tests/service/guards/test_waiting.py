"""Requests with `wait`, on a service without workers: a job ends only when it is cancelled."""

import json
import socket
from contextlib import ExitStack
from http.client import HTTPResponse

import pytest

from targetrange import Client, JobFailedError
from tests.support.api import faults_of, problem_of
from tests.support.processes import Service
from tests.support.specs import small_spec
from tests.support.waiting import eventually

PLACES = 200
LONGER_THAN_ANY_ANSWER_SECONDS = 40


@pytest.fixture(scope="module")
def idle(tmp_path_factory):
    settings = {"api_keys": "ann:ann,ben:ben", "max_waiting_requests": PLACES}
    with Service(tmp_path_factory.mktemp("idle"), "--workers", 0, **settings) as service:
        yield service


@pytest.fixture
def send():
    """Sends a request that waits for a minute, and leaves its answer for later."""
    with ExitStack() as stack:

        def request(service, key, job_id):
            address = service.api.base_url.host, service.api.base_url.port
            link = socket.create_connection(address, LONGER_THAN_ANY_ANSWER_SECONDS)
            head = f"Host: localhost\r\nAuthorization: Bearer {key}\r\n"
            link.sendall(f"GET /v1/jobs/{job_id}?wait=60 HTTP/1.1\r\n{head}\r\n".encode())
            return stack.enter_context(link)

        yield request


def answer(link):
    with HTTPResponse(link) as response:
        response.begin()
        return json.load(response)["status"]


def has_room(api, job_id):
    return api.get(f"/v1/jobs/{job_id}?wait=0.001").status_code == 200


def test_more_wait_than_there_are_threads_and_all_hear_of_the_end(idle, connect, send):
    ann = connect(idle, "ann")
    cancelled, deleted = ann.submit(small_spec()), ann.submit(small_spec())
    links = [send(idle, "ann", job_id) for job_id in [cancelled] * 59 + [deleted]]
    assert ann.get(f"/v1/jobs/{cancelled}?wait=0.2").json()["status"] == "queued"
    ann.post(f"/v1/jobs/{cancelled}/cancel")
    ann.delete(f"/v1/jobs/{deleted}")
    assert [*map(answer, links)] == ["cancelled"] * 59 + [404]


def test_one_owner_gets_half_of_the_places_and_a_client_that_leaves_frees_its_own(
    idle, connect, send
):
    ann, ben = connect(idle, "ann"), connect(idle, "ben")
    hers, his = ann.submit(small_spec()), ben.submit(small_spec())
    links = [send(idle, "ann", hers) for _ in range(PLACES // 2 + 5)]
    eventually(lambda: not has_room(ann, hers))
    assert "MAX_WAITING" in problem_of(ann.get(f"/v1/jobs/{hers}?wait=1"), 429)["detail"]
    assert has_room(ben, his)
    assert answer(send(idle, "ben", hers)) == 404

    seen = []

    def cancel_at_the_second_look(job):
        seen.append(job)
        if len(seen) == 2:
            ann.post(f"/v1/jobs/{job.id}/cancel")

    with Client(idle.url, api_key="ann", retries=0) as client, pytest.raises(JobFailedError):
        client.wait(ann.submit(small_spec()), on_progress=cancel_at_the_second_look)
    assert seen[1] is not seen[0]  # It went on looking, without waiting.
    for link in links:
        link.close()
    eventually(lambda: has_room(ann, hers))


@pytest.mark.parametrize("seconds", ["61", "-1", "nan", "soon"])
def test_a_wait_is_at_most_a_minute(api, seconds):
    assert list(faults_of(api.get(f"/v1/jobs/job_0?wait={seconds}"))) == ["/wait"]


@pytest.mark.long
def test_a_wait_outlasts_a_restart_of_the_store_and_is_answered_at_shutdown(start_service, send):
    service = start_service("--workers", 0)
    api = service.api
    jobs = [api.submit(small_spec()) for _ in range(2)]
    first, second = (send(service, "any", job_id) for job_id in jobs)
    api.get(f"/v1/jobs/{jobs[0]}?wait=1")
    service.child("redis").kill()
    service.logged("starting it again")
    eventually(lambda: api.post(f"/v1/jobs/{jobs[0]}/cancel").is_success)
    assert answer(first) == "cancelled"
    service.stop()
    assert answer(second) == "queued"
