"""Each kind of connection, opened before its address came to stand for another server."""

import asyncio
import time
from contextlib import aclosing, closing, nullcontext

import psutil
import pytest
import redis

from targetrange.settings.store import StoreSettings
from targetrange.store import keys
from targetrange.store.broker import Broker
from targetrange.store.connection import connect, connect_async
from tests.support.processes import frozen
from tests.support.servers import KINDS, Pair
from tests.targetrange.store.readiness import check

COUNT = "return redis.call('INCR', KEYS[1])"
CONNECTIONS = 3


@pytest.fixture(params=KINDS)
def pair(request, tmp_path):
    with Pair(tmp_path, kind=request.param) as running:
        yield running


def assert_every_connection_follows(pair, settings, change):
    """Not one call may fail, even on a connection that lay unused through the change."""

    async def run(client, broker):
        async with aclosing(connect_async(settings)) as async_client:
            count, async_count = client.register_script(COUNT), async_client.register_script(COUNT)

            async def use_all():
                seen = await asyncio.gather(*(async_client.get("who") for _ in range(CONNECTIONS)))
                held = [client.client() for _ in range(CONNECTIONS)]
                for each in held:
                    seen.append(each.get("who"))
                    each.close()
                count(keys=["count"])
                await async_count(keys=["count"])
                with client.pipeline() as transaction:
                    count(keys=["count"], client=transaction)
                    transaction.incr("count").execute()
                broker.announce()
                return set(seen)

            pair.primary.client.set("who", "old")
            assert await use_all() == {b"old"}
            pair.catch_up()
            with change():
                pair.primary.client.set("who", "new")
                pair.primary.client.script_flush()
                time.sleep(0.6)
                assert await use_all() == {b"new"}

    with connect(settings) as client, closing(Broker(settings)) as broker:
        asyncio.run(run(client, broker))
    assert pair.primary.client.get("count") == b"8"
    assert pair.primary.client.llen(keys.QUEUE) == 2


def test_a_demoted_server_is_left_however_long_the_lease(pair):
    def change():
        pair.fail_over()
        pair.replica.client.config_set("masterauth", "wrong")  # So that it grows stale.
        pair.replica.client.client_kill_filter(_type="master")
        return nullcontext()

    settings = StoreSettings(redis_url=pair.url, lease_seconds=3600)
    assert_every_connection_follows(pair, settings, change)


@pytest.mark.parametrize("pair", ["valkey"], indirect=True)
@pytest.mark.parametrize("is_silent", [False, True])
def test_a_primary_that_was_replaced_unawares_is_left_within_a_lease(pair, is_silent):
    def change():
        pair.promote()
        return frozen(psutil.Process(pair.replica.process.pid)) if is_silent else nullcontext()

    settings = StoreSettings(redis_url=pair.url, lease_seconds=1)
    assert_every_connection_follows(pair, settings, change)


@pytest.mark.parametrize(
    ("setting", "bad", "good", "message"),
    [("maxmemory", 1, 0, "maxmemory"), ("min-replicas-to-write", 1, 0, "good replicas")],
)
def test_a_store_that_would_refuse_a_job_is_not_ready(
    redis_url, client, setting, bad, good, message
):
    client.config_set(setting, bad)
    with pytest.raises(redis.RedisError, match=message):
        check(redis_url)
    client.config_set(setting, good)
    check(redis_url)
    assert client.info("persistence")["aof_current_size"] == client.info()["aof_base_size"]


def test_a_store_whose_queue_is_broken_is_not_ready(redis_url, client):
    client.set(keys.QUEUE, "no list")
    with pytest.raises(redis.RedisError, match="WRONGTYPE"):
        check(redis_url)
