import asyncio
from contextlib import aclosing

from targetrange.settings.store import StoreSettings
from targetrange.store.store import Store


def check(url):
    async def run():
        async with aclosing(Store(StoreSettings(redis_url=url))) as store:
            await store.check()

    asyncio.run(run())
