-- Find what is overdue among all owners' jobs.
-- Returns the parts whose lease has run out, the expired jobs, and whether any part is queued.
local LEASES, ENDED, REAPER = unpack(KEYS) -- The other keys exist only while a part is queued.
local lease_ms, retention_ms, most = unpack(ARGV)

local function up_to(key, moment)
  return redis.call('ZRANGEBYSCORE', key, '-inf', moment, 'LIMIT', 0, most)
end

local parts = {}
if redis.call('ZCARD', LEASES) > 0 then
  local looked_at, grace_ends = unpack(redis.call('HMGET', REAPER, 'looked_at', 'grace_ends'))
  -- If no reaper got through for a while, neither could the workers: give them a lease to renew.
  if not looked_at or NOW - looked_at > lease_ms / 2 then
    grace_ends = NOW + lease_ms
  end
  -- Deleting first lets this run in a full Redis, where expiring jobs is what makes room.
  redis.call('DEL', REAPER)
  redis.call('HSET', REAPER, 'looked_at', NOW, 'grace_ends', grace_ends)
  if NOW >= tonumber(grace_ends) then
    parts = up_to(LEASES, NOW)
  end
end

return {parts, up_to(ENDED, NOW - retention_ms), redis.call('EXISTS', unpack(KEYS, 4))}
