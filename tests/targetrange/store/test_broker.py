from contextlib import closing

from targetrange.settings.store import StoreSettings
from targetrange.store import keys
from targetrange.store.broker import Broker


def announce(url):
    with closing(Broker(StoreSettings(redis_url=url))) as broker:
        broker.announce()


def test_a_queue_that_is_absent_or_full_is_left_to_the_reaper(redis_url, client, caplog):
    announce(f"{redis_url}-absent")
    client.config_set("maxmemory", 1)
    announce(redis_url)
    assert caplog.text.count("Could not reach the queue") == 2
    assert not client.exists(keys.QUEUE)
