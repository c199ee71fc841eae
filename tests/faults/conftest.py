import pytest

from tests.faults.results import answers_of
from tests.support.api import slow_spec


@pytest.fixture(scope="session")
def undisturbed(api):
    """The answers of the policy of `slow_spec()`, when nothing goes wrong."""
    return answers_of(api, api.solve(slow_spec()))
