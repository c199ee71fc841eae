-- Milliseconds on Redis's clock, which is the one clock that all machines share.
local clock = redis.call('TIME')
local NOW = clock[1] * 1000 + math.floor(clock[2] / 1000)
