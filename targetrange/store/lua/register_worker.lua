-- Add a worker to each set in KEYS. Returns its rank and the number of workers in each.
local worker, lease_ms = ARGV[1], tonumber(ARGV[2])

local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local places = {}
for _, roster in ipairs(KEYS) do
  redis.call('ZREMRANGEBYSCORE', roster, '-inf', now)
  redis.call('ZADD', roster, now + lease_ms, worker)
  if redis.call('PTTL', roster) < lease_ms then
    redis.call('PEXPIRE', roster, lease_ms)
  end
  -- By name: the order of the scores changes with every renewal.
  local workers, rank = redis.call('ZRANGE', roster, 0, -1), 0
  for _, other in ipairs(workers) do
    rank = rank + (other < worker and 1 or 0)
  end
  table.insert(places, {rank, #workers})
end
return places
