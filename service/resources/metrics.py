"""Prometheus metrics. No label holds an owner, an id or any other text of a client's."""

from functools import partial
from typing import get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)

from api_schemas.job import JobStatus
from service.resources.policy_cache import PolicyCache

_OF_THE_STORE = {
    "parts_waiting": "Solves that wait for a worker.",
    "parts_running": "Solves that a worker holds.",
    "policies": "Policies in the store.",
    "datasets": "Datasets in the store.",
    "store_memory_bytes": "Memory that Redis uses.",
}
_SECONDS = (0.0002, 0.0005, 0.001, 0.002, 0.005, 0.02, 0.05, 0.2, 0.5, 2, 5, 20)


class Metrics:
    """Counts and times the requests that this process answers."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self._requests = Counter(
            "targetrange_http_requests",
            "Requests that this process answered.",
            ["method", "route", "status"],
            registry=self.registry,
        )
        self._durations = Histogram(
            "targetrange_http_request_duration_seconds",
            "From the head of a request to the end of its answer.",
            ["method", "route"],
            buckets=_SECONDS,
            registry=self.registry,
        )
        self.allocations = Counter(
            "targetrange_allocations",
            "States that this process answered, singly or in batches.",
            registry=self.registry,
        )
        # Finding a series by its labels takes longer than updating it.
        self._series: dict[tuple[str, str, int], tuple[Counter, Histogram]] = {}

    def record(self, method: str, route: str, status: int, seconds: float) -> None:
        key = (method, route, status)
        if key not in self._series:
            self._series[key] = self._requests.labels(*key), self._durations.labels(method, route)
        requests, durations = self._series[key]
        requests.inc()
        durations.observe(seconds)

    def exposition(self, cache: PolicyCache, counts: dict[str, int]) -> bytes:
        """Return all metrics in Prometheus's format. `counts` are the store's, if that is up."""
        now = CollectorRegistry()
        gauge = partial(Gauge, namespace="targetrange", registry=now)
        gauge("policy_cache_policies", "Policies loaded in this process.").set(len(cache))
        gauge("policy_cache_bytes", "Their estimated memory.").set(cache.held_bytes)
        loads = "targetrange_policy_cache_loads"
        Counter(loads, "Policies read from the store.", registry=now).inc(cache.loads)
        gauge("store_up", "1 if the store answered this scrape.").set(bool(counts))
        if counts:
            jobs = gauge("jobs", "Jobs in the store.", ["status"])
            for status in get_args(JobStatus):
                jobs.labels(status).set(counts[status])
        for name, meaning in _OF_THE_STORE.items():
            if name in counts:
                gauge(name, meaning).set(counts[name])
        return generate_latest(self.registry) + generate_latest(now)
