-- Add a worker to each set in KEYS. Returns its rank and the number of workers in each.
local worker, lease_ms = ARGV[1], tonumber(ARGV[2])

local places = {}
for _, registry in ipairs(KEYS) do
  redis.call('ZREMRANGEBYSCORE', registry, '-inf', NOW)
  redis.call('ZADD', registry, NOW + lease_ms, worker)
  if redis.call('PTTL', registry) < lease_ms then
    redis.call('PEXPIRE', registry, lease_ms)
  end
  -- By name: the order of the scores changes with every renewal.
  local workers, rank = redis.call('ZRANGE', registry, 0, -1), 0
  for _, other in ipairs(workers) do
    rank = rank + (other < worker and 1 or 0)
  end
  table.insert(places, {rank, #workers})
end
return places
