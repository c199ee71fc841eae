import pytest
import redis


@pytest.fixture
def store(open_store):
    return open_store()


@pytest.fixture
def client(redis_url):
    """Direct access, to look behind the store or to damage it."""
    with redis.Redis.from_url(redis_url) as connection:
        yield connection
