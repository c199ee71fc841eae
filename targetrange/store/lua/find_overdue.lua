-- Find what is overdue among all owners' jobs. It runs without the prelude.
-- Returns the parts whose lease has run out, the expired jobs, and whether any part is queued.
local LEASES, ENDED, REAPER = unpack(KEYS) -- The other keys exist only while a part is queued.
local lease_ms, retention_ms, most = unpack(ARGV)

local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function up_to(key, moment)
  return redis.call('ZRANGEBYSCORE', key, '-inf', moment, 'LIMIT', 0, most)
end

local parts = {}
if redis.call('ZCARD', LEASES) > 0 then
  local looked_at, grace_ends = unpack(redis.call('HMGET', REAPER, 'looked_at', 'grace_ends'))
  -- If no reaper got through for a while, neither could the workers: give them a lease to renew.
  if not looked_at or now - looked_at > lease_ms / 2 then
    grace_ends = now + lease_ms
  end
  -- Deleting first lets this run in a full Redis, where expiring jobs is what makes room.
  redis.call('DEL', REAPER)
  redis.call('HSET', REAPER, 'looked_at', now, 'grace_ends', grace_ends)
  if now >= tonumber(grace_ends) then
    parts = up_to(LEASES, now)
  end
end

return {parts, up_to(ENDED, now - retention_ms), redis.call('EXISTS', unpack(KEYS, 4))}
