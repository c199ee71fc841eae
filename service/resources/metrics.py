"""Prometheus metrics. No label holds an owner, an id or any other text of a client's."""

from collections.abc import Iterator
from typing import NamedTuple

import redis.asyncio
from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    Metric,
    ProcessCollector,
    disable_created_metrics,
    generate_latest,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

from service.resources.policy_cache import PolicyCache
from targetrange.store.counts import StoreCounts, count_records

_SECONDS = (0.0002, 0.0005, 0.001, 0.002, 0.005, 0.02, 0.05, 0.2, 0.5, 2, 5, 20)


class RequestMetrics:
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


class Metrics(NamedTuple):
    """All that `/metrics` reports on."""

    traffic: RequestMetrics
    cache: PolicyCache
    client: redis.asyncio.Redis
    owners: frozenset[str]

    async def exposition(self) -> bytes:
        """Return all metrics in Prometheus's format, less the store's if that is down."""
        try:
            counts = await count_records(self.client, self.owners)
        except redis.RedisError:
            counts = None
        return generate_latest(self.traffic.registry) + generate_latest(_Gauges(self.cache, counts))


class _Gauges(NamedTuple):
    """Collects what the cache and the store hold at the moment of a scrape."""

    cache: PolicyCache
    counts: StoreCounts | None

    def collect(self) -> Iterator[Metric]:
        cache, counts = self
        yield _gauge("policy_cache_policies", "Policies loaded in this process.", len(cache))
        yield _gauge("policy_cache_bytes", "Their estimated memory.", cache.held_bytes)
        yield CounterMetricFamily(
            "targetrange_policy_cache_loads", "Policies read from the store.", cache.loads
        )
        yield _gauge("store_up", "1 if the store answered this scrape.", counts is not None)
        if counts is None:
            return
        jobs = GaugeMetricFamily("targetrange_jobs", "Jobs in the store.", labels=["status"])
        for status, count in counts.jobs.items():
            jobs.add_metric([status], count)
        yield jobs
        yield _gauge("parts_waiting", "Solves that wait for a worker.", counts.waiting_parts)
        yield _gauge("parts_running", "Solves that a worker holds.", counts.running_parts)
        yield _gauge("policies", "Policies in the store.", counts.policies)
        yield _gauge("datasets", "Datasets in the store.", counts.datasets)
        if counts.memory_bytes is not None:
            yield _gauge("store_memory_bytes", "Memory that Redis uses.", counts.memory_bytes)


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"targetrange_{name}", meaning, value)
