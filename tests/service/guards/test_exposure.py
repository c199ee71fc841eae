import socket
import subprocess
import sys

import pytest

from targetrange.settings.exposure import check_exposure
from tests.support.api import problem_of
from tests.support.processes import environment
from tests.support.waiting import PATIENCE_SECONDS


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.example"])
def test_an_address_that_others_can_reach_needs_keys(monkeypatch, host):
    with pytest.raises(ValueError, match="TARGETRANGE_API_KEYS"):
        check_exposure(host)
    monkeypatch.setenv("TARGETRANGE_API_KEYS", "ann:key")
    check_exposure(host)


@pytest.mark.parametrize("host", ["127.0.0.1", "::1", "localhost"])
def test_loopback_needs_no_keys_but_refuses_malformed_ones(monkeypatch, host):
    check_exposure(host)
    monkeypatch.setenv("TARGETRANGE_API_KEYS", ",")
    with pytest.raises(ValueError, match="TARGETRANGE_API_KEYS: Entry 1"):
        check_exposure(host)


def test_the_api_process_checks_its_socket_by_itself():
    with socket.socket() as unbound:  # Its address reads 0.0.0.0, though nothing listens.
        ended = subprocess.run(
            [sys.executable, "-m", "service", str(unbound.fileno())],
            env=environment(),
            pass_fds=[unbound.fileno()],
            capture_output=True,
            text=True,
            timeout=PATIENCE_SECONDS,
        )
    assert ended.returncode == 1
    assert "there are no API keys" in ended.stderr


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Host", "site.example"),
        ("Host", "localhost.site.example:8000"),
        ("Host", "127.0.0.1.site.example"),
        ("Host", "site.example@localhost"),
        ("Host", "[::1"),
        ("Origin", "https://site.example"),
        ("Origin", "http://localhost@site.example"),
        ("Origin", "null"),
    ],
)
def test_without_keys_other_sites_are_refused(api, header, value):
    for method, path in [("GET", "/v1/policies"), ("POST", "/v1/jobs"), ("GET", "/docs")]:
        refused = api.request(method, path, headers={header: value})
        assert header in problem_of(refused, 403)["detail"]


@pytest.mark.parametrize("host", ["localhost:8000", "LOCALHOST", "127.0.0.1:9", "[::1]:8000"])
def test_without_keys_a_browser_on_this_machine_is_served(api, host):
    response = api.get("/v1/policies", headers={"Host": host, "Origin": f"http://{host}"})
    assert response.status_code == 200
