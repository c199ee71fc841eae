"""Requests written byte by byte, as no HTTP client would write them."""

import json
import re
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest

from tests.support.api import endless_spec, problem_of
from tests.support.needs import require_tools

LIMIT = 65_536
HEALTH = b"GET /healthz HTTP/1.1\r\n"
CLOSE = b"Connection: close\r\n\r\n"
CHUNKED = b"POST /v1/jobs HTTP/1.1\r\nTransfer-Encoding: chunked\r\n"


def exchange(service, *pieces, pause=0.0):
    """All that comes back until the service closes the connection."""
    url = urlsplit(service.url)
    with socket.create_connection((url.hostname, url.port), timeout=30) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with ThreadPoolExecutor(1) as reader:
            answer = reader.submit(lambda: b"".join(iter(lambda: connection.recv(65536), b"")))
            for piece in pieces:
                if not answer.done():
                    connection.sendall(piece)
                    time.sleep(pause)
            return answer.result()


def statuses(answer):
    return [int(status) for status in re.findall(rb"HTTP/1\.1 (\d{3}) ", answer)]


def head_of(size, end=CLOSE):
    return (HEALTH + b"X: ").ljust(size - 2 - len(end), b"a") + b"\r\n" + end


CASES = {
    "head at the limit": (head_of(LIMIT), [200]),
    "head over it": (head_of(LIMIT + 1), [431]),
    "endless header": (HEALTH + b"X: " + b"a" * 2**22, [431]),
    "many headers": (HEALTH + b"X: a\r\n" * 11_000 + CLOSE, [431]),
    "blank lines": (b"\r\n" * LIMIT, [431]),
    "second in line": (HEALTH + b"\r\n" + head_of(3 * LIMIT), [200, 431]),
    "many in line": (head_of(9000, b"\r\n") * 19 + HEALTH + CLOSE, [200] * 20),
    "trailer": (CHUNKED + b"\r\n2\r\n{}\r\n0\r\nX: " + b"a" * 66_000 + b"\r\n\r\n", [431]),
    "extensions": (CHUNKED + b"\r\n" + (b"1;" + b"a" * 999 + b"\r\n \r\n") * 70, [431]),
    "tiny chunks": (CHUNKED + CLOSE + b"1\r\n \r\n" * 30_000 + b"0\r\nX: a\r\n\r\n", [422]),
    "URL at the limit": (b"GET /healthz?".ljust(4 + 2**15, b"a") + b" HTTP/1.1\r\n" + CLOSE, [200]),
    "URL over it": (b"GET /healthz?".ljust(5 + 2**15, b"a") + b" HTTP/1.1\r\n\r\n", [414]),
    "endless URL": (b"GET /" + b"a" * 2**20, [414]),
    "upgrade, over it": (head_of(LIMIT + 1, b"Connection: upgrade\r\nUpgrade: a\r\n\r\n"), [431]),
    "not HTTP": (b"\x16\x03\x01\x02\x00\x01", [400]),
    "broken chunk": (CHUNKED + b"\r\nzz\r\n", [400]),
}


@pytest.mark.parametrize("case", CASES)
def test_sizes_are_limited_and_refusals_are_problems(service, case):
    request, expected = CASES[case]
    answer = exchange(service, request)
    assert statuses(answer) == expected
    if expected[-1] >= 400:
        head, body = answer.rsplit(b"\r\n\r\n", 1)
        assert b"content-type: application/problem+json" in head
        assert json.loads(body)["status"] == expected[-1]
        request_id = re.findall(r"x-request-id: (\w+)", head.decode())[-1]
        service.logged(f'{expected[-1]}".*{request_id}|{request_id}.*{expected[-1]}"')


OFFERS = {
    "h2c": b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n",
    "websocket": b"Upgrade: websocket\r\nConnection: keep-alive, upgrade\r\n",
    "TLS": b"Connection: upgrade\r\nUpgrade: TLS/1.2\r\nUpgrade: HTTP/2.0\r\n",
}
STATE = b'{"step": 0, "wealth": 1.0, "reference": "all here"}'
FRAMINGS = {
    "length": b"Content-Length: %d\r\n\r\n%s" % (len(STATE), STATE),
    "chunks": b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n" % (len(STATE), STATE),
}


@pytest.mark.parametrize("framing", FRAMINGS)
@pytest.mark.parametrize("offer", OFFERS)
@pytest.mark.parametrize("size", [7, 10_000])
def test_an_offer_of_another_protocol_is_ignored(service, policy_id, offer, framing, size):
    post = f"POST /v1/policies/{policy_id}/allocation HTTP/1.1\r\n".encode() + OFFERS[offer]
    sent = post + FRAMINGS[framing] + HEALTH + OFFERS[offer] + b"\r\n"
    sent += post + b"Connection: close\r\n" + FRAMINGS[framing]
    pieces = [sent[start : start + size] for start in range(0, len(sent), size)]
    answer = exchange(service, *pieces, pause=0.001)
    assert statuses(answer) == [200, 200, 200]
    assert answer.count(b'"all here"') == 2


@pytest.mark.parametrize("expect", ["", "100-continue"])
def test_curl_is_answered_when_it_asks_for_http2(service, policy_id, expect):
    require_tools("curl")
    url = f"{service.url}/v1/policies/{policy_id}/allocation"
    curl = ["curl", "-s", "--noproxy", "*", "--http2", "-H", f"Expect: {expect}", "-d", "@-", url]
    answer = subprocess.check_output(curl, input=b" " * 300_000 + STATE)
    assert json.loads(answer)["reference"] == "all here"


def test_an_ordinary_client_gets_to_read_the_refusal(api):
    refusal = problem_of(api.get("/healthz", headers={"X": "a" * 2**23}), 431)
    assert "TARGETRANGE_MAX_HEADER_BYTES" in refusal["detail"]


@pytest.mark.long
def test_only_a_request_that_dawdles_is_cut_off(start_service):
    service = start_service(
        "--workers", "0", max_arrival_seconds=2, min_body_bytes_per_second=100, keep_alive_seconds=8
    )
    job = service.api.submit(endless_spec())
    wait = f"GET /v1/jobs/{job}?wait=4 HTTP/1.1\r\n".encode()
    post = b"POST /v1/jobs HTTP/1.1\r\nContent-Length: 400000\r\n"
    cases = {
        "head that drips": ([HEALTH, *[b"X: a\r\n"] * 200], [408]),
        "body that drips": ([post + b"\r\n", *[b" "] * 200], [408]),
        "body that stalls": ([post + b"\r\n" + b" " * 399_999], [408]),
        "drip after an answer": ([HEALTH + b"Content-Length: 999\r\n\r\n", *[b" "] * 200], [200]),
        "steady body": ([post + CLOSE, *[b" " * 10_000] * 40], [422]),
        "long wait": ([wait, CLOSE], [200]),
        "held up by a wait": ([wait + b"\r\n" + post + CLOSE, b" " * 400_000], [200, 422]),
        "idle for 6 s": ([HEALTH + b"\r\n", *[b""] * 60, HEALTH + CLOSE], [200, 200]),
        "idle for good": ([HEALTH + b"\r\n"], [200]),
        "idle after an early answer": ([HEALTH + b"Content-Length: 1\r\n\r\n", b"", b" "], [200]),
        "never a word": ([], []),
    }
    with ThreadPoolExecutor(len(cases)) as pool:
        answers = pool.map(lambda case: exchange(service, *case[0], pause=0.1), cases.values())
        seen = dict(zip(cases, map(statuses, answers), strict=True))
    assert seen == {name: expected for name, (_, expected) in cases.items()}
    assert "POST /v1/jobs 400" not in service.log
