"""Clients are only constructed here: nothing is sent."""

import os

import httpx
import pytest

from targetrange import Client, InvalidInputError
from targetrange.client.environment import faults_in_environment, suspect_in_environment
from tests.support.processes import run_command

REMOTE = "https://service.invalid"


@pytest.fixture(autouse=True)
def _plain_environment(monkeypatch):
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name.startswith("SSL"):
            monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("name", "value", "mend"),
    [
        ("ALL_PROXY", "socks5://ann:secret@127.0.0.1:1", "pip install socksio"),
        ("https_proxy", "socks5h://127.0.0.1:1", "pip install socksio"),
        ("all_proxy", "socks://ann:secret@127.0.0.1:1", "http://HOST:PORT"),
        ("HTTP_PROXY", "http://ann:secret/x@127.0.0.1:1", "percent-encoded"),
        ("Https_Proxy", "127.0.0.1:port", "http://HOST:PORT"),
        ("NO_PROXY", "localhost, [::1]", r"'\[::1\]'.* without brackets"),
        ("no_proxy", "::1,fd00::/8", "'fd00::/8'"),
        ("no_proxy", "bücher.invalid", "ASCII"),
        ("SSL_CERT_FILE", "missing.pem", "No such file"),
        ("SSL_CERT_FILE", __file__, "no certificate"),
        ("SSL_CERT_FILE", ".", "PEM file"),
        ("SSLKEYLOGFILE", "missing/keys", "No such file"),
        ("TARGETRANGE_URL", "service.invalid", "must look like"),
        ("TARGETRANGE_API_KEY", "secret key", "Copy it again"),
    ],
)
def test_the_variable_at_fault_is_named_and_no_secret_is(monkeypatch, name, value, mend):
    monkeypatch.setenv("TARGETRANGE_URL", REMOTE)
    monkeypatch.setenv(name, value)
    with pytest.raises(InvalidInputError, match=f"^{name} .*{mend}") as refusal:
        Client()
    assert "secret" not in str(refusal.value)


def test_only_the_spellings_that_count_are_blamed(monkeypatch):
    monkeypatch.setenv("NO_PROXY", "[::1]")
    monkeypatch.setenv("no_proxy", "[::1]")
    with pytest.raises(InvalidInputError, match=r"^NO_PROXY \(and no_proxy\) "):
        Client(REMOTE)
    Client("http://localhost:1").close()
    monkeypatch.setenv("no_proxy", "::1,10.0.0.0/8,.a.invalid,b.invalid:80,http://c.invalid,")
    Client(REMOTE).close()
    assert not list(faults_in_environment(trusts_env=True))


def test_the_command_line_takes_it_for_bad_input(monkeypatch):
    monkeypatch.setenv("SSLKEYLOGFILE", "missing/keys")
    done = run_command("export", "policy_1", url="http://127.0.0.1:1")
    assert (done.returncode, "SSLKEYLOGFILE" in done.stderr) == (2, True)


def test_a_silence_is_laid_to_a_variable_that_had_a_say(monkeypatch):
    url = httpx.URL(REMOTE)
    monkeypatch.setenv("https_proxy", "127.0.0.1:1")
    monkeypatch.setenv("SSL_CERT_DIR", "missing")
    assert "https_proxy" in suspect_in_environment(url, "Connection refused")
    assert "SSL_CERT_DIR" in suspect_in_environment(url, "[SSL: CERTIFICATE_VERIFY_FAILED]")
    monkeypatch.setenv("NO_PROXY", url.host)
    assert suspect_in_environment(url, "Connection refused") is None
