import os
import sys
from contextlib import suppress

import pytest

from targetrange.store.worker_registry import WorkerRank
from tests.support.api import endless_spec
from worker.cores import core_pools, share_of


def machine(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text + "\n")
    return root


@pytest.mark.parametrize(
    ("cores", "shares"), [(8, [8]), (8, [4, 4]), (8, [2, 2, 2, 1, 1]), (2, [1, 1, 1])]
)
def test_shares_use_every_core_once(cores, shares):
    assert [share_of(cores, WorkerRank(rank, len(shares))) for rank in range(len(shares))] == shares


@pytest.mark.parametrize(
    ("membership", "files", "quotas"),
    [
        ("0::/", {"cpu.max": "max 100000"}, []),
        ("0::/", {"cpu.max": "250000 100000"}, [2]),
        ("0::/pod/box", {"pod/cpu.max": "400000 100000", "pod/box/cpu.max": "5000 10000"}, [1, 4]),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, []),
        (
            "3:cpuset:/\n2:cpu,cpuacct:/docker/known-only-outside\n0::/",
            {"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"},
            [3],
        ),
    ],
)
def test_every_quota_above_the_process_is_a_pool(tmp_path, membership, files, quotas):
    machine(tmp_path / "sys/fs/cgroup", files)
    pools = core_pools(machine(tmp_path, {"proc/self/cgroup": membership}))
    assert [pool.cores for pool in pools[1:]] == quotas
    assert len({pool.name for pool in pools}) == len(pools)


def test_containers_share_their_machines_cores_but_not_their_quotas(tmp_path):
    def container(name, kernel):
        files = {
            "proc/sys/kernel/random/boot_id": kernel,
            "proc/self/cgroup": "0::/",
            "sys/fs/cgroup/cpu.max": "100000 100000",
        }
        return set(core_pools(machine(tmp_path / name, files)))

    first = container("first", "one kernel")
    assert len(first & container("second", "one kernel")) == 1
    assert not first & container("third", "another kernel")


@pytest.mark.long
def test_workers_started_apart_share_the_cores_unless_told_otherwise(start_service, start_worker):
    service = start_service("--workers", 0)
    cores = min(pool.cores for pool in core_pools())

    def threads_of(*workers):
        jobs = [service.api.submit(endless_spec()) for _ in workers]
        started = rf"({'|'.join(jobs)}) started on (\d+)"
        threads = [int(worker.logged(started)[2]) for worker in workers]
        for job_id in jobs:
            service.api.delete(f"/v1/jobs/{job_id}").raise_for_status()
        return threads

    first = start_worker(service.redis_url)
    assert threads_of(first) == [cores]
    second = start_worker(service.redis_url)
    assert sum(threads_of(first, second)) == max(cores, 2)
    second.stop()
    assert threads_of(first) == [cores]
    assert threads_of(first, start_worker(service.redis_url, threads=5))[1] == 5


@pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere, threads have no ids of their own")
def test_the_solver_yields_to_the_api_but_the_lease_does_not(service):
    service.logged("Ready for jobs")
    api, worker = service.child("service"), service.child("worker")
    niceness = set()
    for thread in worker.threads():
        with suppress(ProcessLookupError):
            niceness.add(os.getpriority(os.PRIO_PROCESS, thread.id))
    assert niceness == {api.nice(), min(api.nice() + 10, 19)}
    assert os.getsid(api.pid) == os.getsid(worker.pid)  # Or Linux's autogroups would ignore it.
