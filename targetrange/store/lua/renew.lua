-- Extend a lease and record progress. Returns whether the attempt still holds the part.
local index, token, lease_ms, stage, fraction = unpack(ARGS)

local part = held_part(index, token)
if not part then
  return 0
end

unschedule(index) -- For a full Redis: the lease must last until there is room to commit.
redis.call('ZADD', LEASES, NOW + lease_ms, part_ref(index))
part.fraction = tonumber(fraction)
save_part(index, part)
redis.call('HSET', JOB, 'stage', stage)
return 1
