"""A deployment on loopback, the faults that can befall it, and a client that outlasts them."""

import time
from contextlib import ExitStack, suppress

import httpx
import psutil

from tests.faults.results import LEASE_SECONDS
from tests.support.api import Api
from tests.support.processes import Command, Service, frozen
from tests.support.servers import Address, Pair
from tests.support.waiting import eventually

OWNERS = ("ann", "bob", "cy")
SETTINGS = {
    "api_keys": ",".join(f"{owner}:{owner}-key-for-the-soak" for owner in OWNERS),
    "lease_seconds": LEASE_SECONDS,
    "redis_timeout_seconds": 2,
    "max_attempts": 100,  # So that bad luck alone fails no job.
    "policy_cache_bytes": 2**20,  # Or a cache that is still filling would look like a leak.
    "threads": 1,
}
FAULTS = [
    *((fault, role) for fault in ("kill", "freeze", "cut off") for role in ("worker", "service")),
    ("freeze", "store"),
    ("restart", "store"),
    ("fail over", "store"),
]


class Fleet(ExitStack):
    """Two APIs and three workers, each with a link of its own to a primary that has a replica."""

    def __init__(self, folder):
        super().__init__()
        self._folder = folder
        self._links = {}

    def __enter__(self):
        with ExitStack() as stack:
            self.store = stack.enter_context(Pair(self._folder))
            self.workers = [self._start(stack, Command, "worker") for _ in range(3)]
            self.services = [self._start(stack, Service, "--workers", 0) for _ in range(2)]
            for service in self.services:
                service.__enter__()
            for worker in self.workers:
                worker.logged("Ready for jobs")
            self.push(stack.pop_all())
        return self

    def _start(self, stack, kind, *arguments):
        link = stack.enter_context(Address(self.store.primary.port))
        command = kind(self._folder, *arguments, redis_url=link.url, **SETTINGS)
        stack.callback(command.stop)
        self._links[command] = link
        return command

    def survivors(self):
        """The processes that are never killed, in which a leak would add up."""
        return [self.services[0].child("service"), self.workers[0].child("worker")]

    def suffer(self, fault, role, draw):
        """Returns once the fault is over, though not once the fleet has got over it."""
        commands = {"worker": self.workers, "service": self.services, "store": [None]}[role]
        victim = draw.choice(commands[1:] if fault == "kill" else commands)
        seconds = draw.uniform(1.1, 2) * LEASE_SECONDS
        match fault:
            case "kill":
                victim.child(role).kill()
            case "freeze":
                primary = psutil.Process(self.store.primary.process.pid)
                with frozen(victim.child(role) if victim else primary):
                    time.sleep(seconds)
            case "cut off":
                with self._links[victim].cut():
                    time.sleep(seconds)
            case "restart":
                self.store.restart_primary()
            case "fail over":
                self.store.fail_over()
                for link in self._links.values():
                    link.target = self.store.primary.port


class CarefulClient(Api):
    """Repeats, at the other API, whatever got a 503 or no answer. Any other 5xx is a failure."""

    def __init__(self, fleet, owner):
        self._urls = [service.url for service in fleet.services]
        super().__init__(self._urls[0])
        self.headers["Authorization"] = f"Bearer {owner}-key-for-the-soak"
        self.repeats = 0

    def request(self, method, route, **content):
        send = super().request

        def answered():
            self._urls.reverse()
            with suppress(httpx.TransportError):
                response = send(method, self._urls[0] + route, **content)
                if response.status_code != 503:
                    assert not response.is_server_error, f"{method} {route}: {response.text}"
                    return response
            self.repeats += 1
            return None

        return eventually(answered)
