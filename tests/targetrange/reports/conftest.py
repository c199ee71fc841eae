from functools import cache

import pytest

from api_schemas.errors import parse
from api_schemas.spec import JobSpec
from targetrange.engine.solving.solve import solve
from tests.targetrange.reports.samples import BACKTESTS, POLICIES, SWEEPS


@pytest.fixture(scope="session")
def solved():
    """A sample's policy by name, solved once and with no service."""
    return cache(lambda name: solve(parse(JobSpec, POLICIES[name])))


@pytest.fixture(scope="session")
def job_of(api):
    """A sample's job by name, run once on the shared service."""

    @cache
    def run(name):
        routes = {"jobs": POLICIES, "sweeps": SWEEPS, "backtests": BACKTESTS}
        route = next(route for route, samples in routes.items() if name in samples)
        response = api.post(f"/v1/{route}", json=routes[route][name])
        assert response.status_code == 202, response.text
        job = api.ended(response.json()["id"])
        assert job["status"] == "succeeded", job
        return job

    return run
