import pytest

from targetrange.errors import LaunchError
from targetrange.launcher.launch import running_service, running_worker
from tests.support.servers import KINDS, Pair, Server, free_port


def refusal(command, url):
    nowhere = {"host": "127.0.0.1", "port": 0, "data_dir": None, "workers": 0}
    start = running_service(redis_url=url, **nowhere) if command == "serve" else running_worker(url)
    with pytest.raises(LaunchError) as refused, start:
        pass
    return str(refused.value)


@pytest.mark.parametrize(
    ("command", "kind", "database"), [("serve", KINDS[0], 0), ("worker", KINDS[1], 1)]
)
def test_cluster_mode_is_refused_by_name(tmp_path, command, kind, database):
    options = ["--cluster-enabled", "yes", "--cluster-port", free_port()]
    with Server(tmp_path, *options, kind=kind) as server:
        assert "in cluster mode" in refusal(command, f"{server.url}/{database}")


def test_a_sentinel_is_refused_by_name(tmp_path):
    with Server(tmp_path, "--sentinel") as server:
        assert "is a Sentinel" in refusal("serve", server.url)


@pytest.mark.long
def test_a_replica_is_refused_by_name(tmp_path):
    with Pair(tmp_path) as pair:
        assert "is a replica" in refusal("worker", pair.replica.url)
