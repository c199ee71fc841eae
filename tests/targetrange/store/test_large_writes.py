import threading
from contextlib import closing

import pytest
import redis

from targetrange.settings.store import StoreSettings
from targetrange.store.connection import connect


def test_a_large_write_is_given_time_and_the_next_small_one_is_not(redis_url):
    settings = StoreSettings(redis_url=redis_url, redis_timeout_seconds=0.5)
    with closing(connect(settings)) as client, redis.Redis.from_url(redis_url) as other:
        other.client_pause(60_000, all=False)
        threading.Timer(1.0, other.client_unpause).start()
        assert client.pipeline().hset("large", "file", bytes(50_000_000)).execute() == [1]
        other.client_pause(5_000, all=False)
        with pytest.raises(redis.TimeoutError):
            client.set("small", "")
        other.client_unpause()
