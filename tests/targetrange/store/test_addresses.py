"""Every kind of connection reads a URL alike, and nothing else tells Celery where to go."""

import shutil
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

import pytest
import redis
from pydantic import ValidationError

from targetrange.settings.store import StoreSettings
from targetrange.store import keys
from targetrange.store.broker import Broker
from targetrange.store.connection import connect
from tests.support.needs import require_tools
from tests.support.servers import KINDS, Server, free_port
from tests.support.specs import small_spec
from tests.targetrange.store.readiness import check

PASSWORD = "Xq;1,a=b!$*(:@)/?#[%41]&+ü"
ESCAPED = quote(PASSWORD, safe="")
PLAIN = "Xq;1,a=b!$*(:@)"  # What a URL can hold as it is.
FOREIGN = {
    "CELERY_BROKER_URL": "memory://",
    "CELERY_BROKER_READ_URL": "memory://",
    "CELERY_BROKER_WRITE_URL": "memory://",
    "CELERY_RESULT_BACKEND": "django-db",
    "CELERY_CONFIG_MODULE": "their.config",
    "CELERY_LOADER": "their.Loader",
    "DJANGO_SETTINGS_MODULE": "their.settings",
}
FOREIGN_ON_IMPORT = {"CELERY_WORKER_REVOKES_MAX": "many", "C_STRICT_APP": "1", "C_BENCH_EVERY": "x"}
CERTIFICATE = (
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem "
    "-out cert.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
)
OURS = "ssl_certfile={folder}/cert.pem&ssl_keyfile={folder}/key.pem"
TRUSTED = "ssl_ca_certs={folder}/cert.pem"
TLS = f"rediss://ann:{PLAIN}@127.0.0.1:{{tls}}/6?{TRUSTED}&{OURS}&ssl_check_hostname=true"
DATABASE_OF = {
    f"redis://:{ESCAPED}@127.0.0.1:{{port}}": 0,
    f"redis://ann:{PLAIN}@127.0.0.1:{{port}}/1": 1,
    f"redis://127.0.0.1:{{port}}/9?db=2&password={ESCAPED}&protocol=2&retry_on_timeout=yes": 2,
    f"unix://{{folder}}/a%3Bb.sock?password={ESCAPED}&db=3": 3,
    f"unix://ann:{PLAIN}@{{folder}}/a;b.sock?db=4": 4,
    f"unix://{{folder}}/a;b.sock?username=ann&password={PLAIN}&db=5&client_name=ours": 5,
    TLS: 6,
}


@pytest.fixture(scope="module", params=KINDS)
def places(request):
    """The port, TLS port and socket of one server. TLS wants the client's certificate too."""
    require_tools("openssl")
    with tempfile.TemporaryDirectory() as folder:  # Short enough to hold a socket.
        subprocess.run(CERTIFICATE.split(), cwd=folder, check=True, capture_output=True)
        tls = free_port()
        options = (
            f"--unixsocket {folder}/a;b.sock --requirepass {PASSWORD} "
            f"--user ann on >{PLAIN} ~targetrange:* +@all -@dangerous "
            "--user bob on >Xq ~* +@all -@blocking "
        )
        if has_tls := shutil.which(f"{request.param}-server"):
            options += (
                f"--tls-port {tls} --tls-cert-file cert.pem --tls-key-file key.pem "
                "--tls-ca-cert-file cert.pem"
            )
        with Server(Path(folder), *options.split(), kind=request.param) as server:
            yield {"port": server.port, "folder": folder} | ({"tls": tls} if has_tls else {})


def filled(url, places):
    if "{tls}" in url and "tls" not in places:
        pytest.skip("Needs valkey-server, as the bundled one is built without TLS")
    return url.format(**places)


def announce(settings):
    with closing(Broker(settings)) as broker:
        broker.announce()


@pytest.mark.parametrize(("url", "database"), DATABASE_OF.items(), ids=range(len(DATABASE_OF)))
def test_the_queue_is_where_the_store_is(places, url, database, monkeypatch):
    for name, value in FOREIGN.items():
        monkeypatch.setenv(name, value)
    settings = StoreSettings(redis_url=filled(url, places))
    check(settings.redis_url)
    announce(settings)
    with redis.Redis("127.0.0.1", places["port"], database, PASSWORD) as witness:
        assert witness.llen(keys.QUEUE) == 1
        with connect(settings) as client:
            client.delete(keys.QUEUE)
        assert witness.dbsize() == 0


@pytest.mark.parametrize("places", ["redis"], indirect=True)
@pytest.mark.parametrize(
    "url", [TLS.replace(TRUSTED, ""), TLS.replace("127.0.0.1", "localhost")], ids=["signer", "host"]
)
def test_no_connection_trusts_a_doubtful_certificate(places, url, caplog):
    settings = StoreSettings(redis_url=filled(url, places))
    with pytest.raises(redis.ConnectionError, match="CERTIFICATE_VERIFY_FAILED"):
        check(settings.redis_url)
    with connect(settings) as client, pytest.raises(redis.ConnectionError, match="VERIFY_FAILED"):
        client.ping()
    announce(settings)
    assert "CERTIFICATE_VERIFY_FAILED" in caplog.text
    assert "Xq" not in caplog.text


def test_a_user_who_may_not_wait_for_messages_fails_the_check(places):
    with pytest.raises(redis.ResponseError, match=r"lacks \+brpop"):
        check(filled("redis://bob:Xq@127.0.0.1:{port}", places))


@pytest.mark.parametrize(
    "url",
    [
        *(f"redis://ann:{start}{cut}Xq@localhost" for start in ("Xq", "12") for cut in "/?#"),
        "redis://:a@Xq/Xq@localhost",
        "redis://:[Xq]@localhost",
        "unix://:Xq/Xq@/redis.sock",
        "unix:///redis.sock?password=a&Xq=b",
        "unix://Xq.sock",
        "redis://localhost/Xq",
        "redis://localhost/-1",
        "redis://localhost?ssl_ca_certs=Xq",
        "rediss://localhost?ssl_cert_reqs=Xq",
        "redis://localhost?decode_responses=yes",
        "sentinel://:Xq@localhost",
    ],
)
def test_a_url_that_would_be_misread_is_refused_and_not_shown(url):
    with pytest.raises(ValidationError, match="redis_url") as refusal:
        StoreSettings(redis_url=url)
    assert "xq" not in str(refusal.value).lower()


@pytest.mark.long
@pytest.mark.parametrize("places", ["redis"], indirect=True)
def test_a_job_goes_in_by_socket_and_is_solved_over_tls_among_another_projects_variables(
    places, start_service, start_worker, monkeypatch
):
    for name, value in (FOREIGN | FOREIGN_ON_IMPORT).items():
        monkeypatch.setenv(name, value)
    by_socket = filled(f"unix://{{folder}}/a;b.sock?password={ESCAPED}&db=7", places)
    service = start_service("--workers", 0, redis_url=by_socket)
    worker = start_worker(filled(TLS.replace("/6?", "/7?"), places), lease_seconds=2)
    assert service.api.solve(small_spec())
    assert "Xq" not in service.log + worker.log
    assert "Traceback" not in service.log + worker.log
