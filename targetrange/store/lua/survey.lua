-- Find what is overdue among all owners' jobs. It runs without the prelude.
-- Returns the overdue parts and the expired jobs.
local WAITING, LEASES, ENDED, QUEUE, FRONT_QUEUE, REAPER = unpack(KEYS)
local lease_ms, backlog_patience_ms, retention_ms, most = unpack(ARGV)

local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function up_to(key, moment, count)
  return redis.call('ZRANGEBYSCORE', key, '-inf', moment, 'LIMIT', 0, math.min(count or most, most))
end

-- A part whose message is lost is overtaken by the others, and so becomes the oldest. Sending only
-- as many as are missing keeps the queue from growing while no worker reads it.
local in_front = redis.call('LLEN', FRONT_QUEUE)
local missing = redis.call('ZCARD', WAITING) - redis.call('LLEN', QUEUE) - in_front
local parts = {}
if missing > 0 then
  parts = up_to(WAITING, now - lease_ms, missing)
elseif in_front == 0 then
  -- Spare messages, such as those of cancelled jobs, can hide a loss for as long as a backlog lasts.
  parts = up_to(WAITING, now - backlog_patience_ms, 1)
end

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
    for _, part in ipairs(up_to(LEASES, now)) do
      table.insert(parts, part)
    end
  end
end

return {parts, up_to(ENDED, now - retention_ms)}
