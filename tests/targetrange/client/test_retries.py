"""The client behind a gateway that fails on cue. Whatever gets through reaches the real service."""

import threading
import time
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from targetrange import ApiError, Client, UnreachableError, WaitTimeoutError
from targetrange.client import transport
from tests.support.api import endless_spec
from tests.support.specs import small_spec
from tests.targetrange.samples import history_csv

PASS, LOSE_ANSWER = "pass", "lose answer"


class Relay(BaseHTTPRequestHandler):
    def relay(self):
        gateway = self.server
        fault = gateway.faults.pop(0) if gateway.faults else PASS
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if isinstance(fault, tuple):
            status, retry_after = fault
            self.answer(status, b"<html>Gateway</html>", retry_after)
            return
        headers = {name: value for name, value in self.headers.items() if name != "Host"}
        response = gateway.api.request(self.command, self.path, content=body, headers=headers)
        gateway.relayed.append(response)
        if fault == PASS:
            self.answer(response.status_code, response.content)

    do_GET = do_POST = do_DELETE = relay  # noqa: N815

    def answer(self, status, content, retry_after=None):
        self.send_response(status)
        if retry_after:
            self.send_header("Retry-After", retry_after)
        self.end_headers()
        self.wfile.write(content)


@pytest.fixture
def gateway(api):
    with HTTPServer(("127.0.0.1", 0), Relay) as server:
        server.api, server.faults, server.relayed = api, [], []
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.fixture
def pauses(monkeypatch):
    """The pauses between tries, noted rather than slept."""
    noted = []
    clock = SimpleNamespace(sleep=noted.append, monotonic=time.monotonic)
    monkeypatch.setattr(transport, "time", clock)
    return noted


@pytest.fixture
def client(gateway, pauses):
    with Client(f"http://127.0.0.1:{gateway.server_port}", retries=2) as connected:
        yield connected


def test_a_submission_whose_answer_is_lost_makes_one_job(client, gateway):
    gateway.faults = [LOSE_ANSWER, LOSE_ANSWER]
    job = client.submit(small_spec())
    assert [response.json()["id"] for response in gateway.relayed] == [job.id] * 3
    assert client.submit(small_spec()).id != job.id


@pytest.mark.parametrize("is_policy", [False, True])
def test_an_upload_whose_answer_is_lost_makes_one_record(client, gateway, policy_id, is_policy):
    if is_policy:
        send = partial(client.import_policy, client.export_policy(policy_id))
    else:
        send = partial(client.upload, history_csv("bonds"), kind="returns")
    gateway.faults, gateway.relayed = [(408, None), LOSE_ANSWER], []
    record = send()
    assert [response.json()["id"] for response in gateway.relayed] == [record.id] * 2
    assert send().id != record.id
    assert send(idempotency_key="by the client").id == send(idempotency_key="by the client").id


def test_a_deletion_whose_answer_is_lost_succeeds(client, gateway):
    dataset = client.upload(history_csv("bonds"), kind="returns")
    gateway.faults = [LOSE_ANSWER]
    client.delete_dataset(dataset.id)
    assert [response.status_code for response in gateway.relayed] == [201, 204, 404]
    with pytest.raises(ApiError):
        client.delete_dataset(dataset.id)


def test_retry_after_is_waited_out(client, gateway, pauses, policy_id):
    soon = format_datetime(datetime.now(UTC) + timedelta(seconds=59), usegmt=True)
    gateway.faults = [(429, "7"), (503, soon)]
    assert client.get_policy(policy_id).id == policy_id
    assert pauses[0] == 7
    assert 1 < pauses[1] < 60


@pytest.mark.parametrize(
    ("faults", "error", "retries"),
    [
        ([(502, None), (503, "soon"), (504, None)], UnreachableError, 2),
        ([(429, "3600")], ApiError, 0),
        ([(500, None)], ApiError, 0),
        ([(200, None)], ApiError, 0),
    ],
)
def test_giving_up(client, gateway, pauses, faults, error, retries):
    gateway.faults = list(faults)
    with pytest.raises(error, match="Check the URL"):
        client.get_job("job_1")
    assert len(pauses) == retries


def test_a_wait_outlasts_more_failures_than_one_request_does(client, gateway):
    gateway.faults = [PASS, *[(502, None)] * 4, *[(429, "1")] * 4]
    assert client.solve(small_spec()).assets == ["bonds", "stocks"]
    assert not gateway.faults


def test_a_solve_is_awaited_and_not_polled(client, gateway):
    started = time.monotonic()
    client.solve(small_spec())
    looks = [each.url for each in gateway.relayed if "/jobs/" in each.url.path]
    assert {url.params["wait"] for url in looks} <= {"25.000"}
    assert len(looks) <= 1 + (time.monotonic() - started) / 25


def test_a_service_that_knows_no_wait_is_polled_with_pauses(client, gateway, monkeypatch):
    request = gateway.api.request
    monkeypatch.setattr(
        gateway.api, "request", lambda how, path, **rest: request(how, path.split("?")[0], **rest)
    )
    with pytest.raises(WaitTimeoutError) as ending:
        client.solve(endless_spec(), timeout=0.5)
    client.delete_job(ending.value.job.id)
    assert len(gateway.relayed) <= 2 + 0.5 / 0.05 + 2
