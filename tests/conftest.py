"""Fixtures for tests of the service. All of them run real processes."""

import os
from contextlib import ExitStack, closing

import pytest

from targetrange.settings.store import ENV_PREFIX, StoreSettings
from targetrange.store.store import Store
from tests.support.processes import Command, Service, redis_server
from tests.support.specs import small_spec


@pytest.fixture(scope="session", autouse=True)
def _no_settings_from_outside():
    """A developer's own TARGETRANGE_REDIS_URL must never be the one that tests write to."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(ENV_PREFIX)]:
            patch.delenv(name)
        yield


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One `targetrange serve` for all tests that neither harm it nor need it empty."""
    with Service(tmp_path_factory.mktemp("service")) as running:
        yield running


@pytest.fixture(scope="session")
def api(service):
    return service.api


@pytest.fixture(scope="session")
def policy_id(api):
    """The policy of `small_spec()` on the shared service. Do not delete it."""
    return api.solve(small_spec())


@pytest.fixture
def start_service(tmp_path):
    """Starts a service of the test's own: `start_service("--workers", "2", lease_seconds=2)`."""
    with ExitStack() as stack:
        yield lambda *options, **settings: stack.enter_context(
            Service(tmp_path, *options, **settings)
        )


@pytest.fixture
def start_worker(tmp_path):
    """Starts a `targetrange worker`, and waits until it takes jobs."""

    def start(redis_url, **options):
        worker = stack.enter_context(Command(tmp_path, "worker", redis_url=redis_url, **options))
        worker.logged("Ready for jobs")
        return worker

    with ExitStack() as stack:
        yield start


@pytest.fixture
def redis_url(tmp_path):
    """An empty, durable server."""
    with redis_server(tmp_path / "redis") as url:
        yield url


@pytest.fixture
def open_store(redis_url):
    """Opens a store on `redis_url`: `open_store(lease_seconds=1)`."""
    with ExitStack() as stack:
        yield lambda **settings: stack.enter_context(
            closing(Store(StoreSettings(redis_url=redis_url, **settings)))
        )
