-- Extend a lease and record progress. Returns whether the attempt still holds the part.
local index, token, lease_ms, stage, fraction = unpack(ARGS)

local part = held_part(index, token)
if not part then
  return 0
end

-- A full Redis refuses a script only if its first write can take memory. Removing first
-- keeps the lease alive until there is room to commit.
redis.call('ZREM', LEASES, part_ref(index))
redis.call('ZADD', LEASES, NOW + lease_ms, part_ref(index))
part.fraction = tonumber(fraction)
save_part(index, part)
redis.call('HSET', JOB, 'stage', stage)
return 1
