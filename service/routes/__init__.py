"""Routes by resource. A plain `def` runs in a thread; an `async def` must never block."""
