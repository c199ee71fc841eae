import shutil
import socket
import subprocess
from contextlib import closing

import pytest
import redis

from targetrange.settings.store import StoreSettings
from targetrange.store import keys
from targetrange.store.broker import Broker
from targetrange.store.keys import JobRef, PartRef
from tests.support.processes import Command

PARTS = [PartRef(JobRef("ann", "job_1"), index) for index in range(3)]


def announce(url):
    with closing(Broker(StoreSettings(redis_url=url))) as broker:
        broker.announce(PARTS)


def test_a_queue_that_is_absent_or_full_is_left_to_the_reaper(redis_url, client, caplog):
    announce(f"{redis_url}-absent")
    client.config_set("maxmemory", 1)
    announce(redis_url)
    assert caplog.text.count("Could not reach the queue") == 2
    assert not client.exists(keys.QUEUE)


@pytest.mark.skipif(
    not (shutil.which("redis-server") and shutil.which("openssl")),
    reason="Needs redis-server and openssl",
)
def test_the_queue_is_where_the_store_is_and_trusts_no_unknown_certificate(tmp_path, caplog):
    make_certificate = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem "
        "-out cert.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(make_certificate.split(), cwd=tmp_path, check=True, capture_output=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    options = (
        f"--bind 127.0.0.1 --port 0 --tls-port {port} --tls-cert-file cert.pem "
        "--tls-key-file key.pem --tls-auth-clients no --requirepass p@ss/word"
    )
    with Command(tmp_path, *options.split(), program=["redis-server"]) as server:
        server.logged("(?i)ready to accept connections")
        address = f"rediss://:p%40ss%2Fword@127.0.0.1:{port}"
        trusting = f"{address}?db=3&client_name=test&ssl_ca_certs={tmp_path}/cert.pem"
        announce(f"{address}/2")
        assert "CERTIFICATE_VERIFY_FAILED" in caplog.text
        announce(trusting)
        with redis.Redis.from_url(trusting) as client:
            assert client.llen(keys.QUEUE) == len(PARTS)
