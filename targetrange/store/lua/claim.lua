-- Take a queued part and count the attempt. Returns what is needed to run it, or nil.
local index, token, lease_ms = unpack(ARGS)

local part = load_part(index)
local is_repeat = held_part(index, token)
if not is_repeat and not (part and part.status == 'queued') then
  return nil
end

part.token, part.attempts = token, part.attempts + (is_repeat and 0 or 1)
move_part(index, part, 'running')
redis.call('ZADD', LEASES, NOW + lease_ms, part_ref(index))
redis.call('HSETNX', JOB, 'started_at', NOW)
redis.call('HSET', JOB, 'stage', 'starting')
set_status('running')
return {get('kind'), redis.call('GET', REQUEST)}
