"""Two more API processes, with keys, on the store and the worker of the shared service."""

from contextlib import ExitStack

import pytest

from tests.service.guards.holders import KEYS, TIGHT_LIMITS, TIGHT_OWNERS
from tests.support.api import Api
from tests.support.processes import Service


@pytest.fixture(scope="package")
def keyed_services(service, tmp_path_factory):
    options = ("--redis-url", service.redis_url, "--workers", 0)
    rotated = [f"{name}:{name}-rotated-key" for name in ("alice", KEYS["bare"], *TIGHT_OWNERS)]
    named = [f"{name}:{key}" for name, key in KEYS.items() if name != "bare"]
    settings = [
        {"api_keys": ",".join([*named, KEYS["bare"]]), "log_level": "debug"},
        {"api_keys": ",".join(rotated), **TIGHT_LIMITS},
    ]
    starting = [Service(tmp_path_factory.mktemp("keyed"), *options, **each) for each in settings]
    with ExitStack() as stack:
        for each in starting:
            stack.callback(each.stop)
        yield [stack.enter_context(each) for each in starting]


@pytest.fixture(scope="package")
def keyed(keyed_services):
    return keyed_services[0]


@pytest.fixture
def connect():
    with ExitStack() as stack:

        def client(service, key):
            api = stack.enter_context(Api(service.url))
            api.headers["Authorization"] = f"Bearer {key}"
            return api

        yield client


@pytest.fixture
def holder(keyed, connect):
    """A client with one of `KEYS`."""
    return lambda name: connect(keyed, KEYS[name])


@pytest.fixture
def rotated(keyed_services, connect):
    """A client with an owner's second key, of the process that has tight limits."""
    return lambda name: connect(keyed_services[1], f"{name}-rotated-key")


@pytest.fixture(scope="package")
def policy_file(api, policy_id):
    return api.get(f"/v1/policies/{policy_id}/export").raise_for_status().content
