-- Take a part out of its line and count the attempt. Returns what is needed to run it, or nil.
local index, token, lease_ms = tonumber(ARGS[1]), ARGS[2], ARGS[3]

-- How many newer jobs may start ahead of a job's next part. With none, a new solve would wait for
-- a part of each sweep; with no limit, a stream of solves would hold a sweep up for good.
local MOST_OVERTAKING = 24

local function take_turn()
  local last_turn = redis.call('ZRANGE', TURNS, -1, -1, 'WITHSCORES')[2] or 0
  redis.call('ZADD', TURNS, last_turn + 1, LINE)
  local following = index + 1
  if following == tonumber(get('lined_up')) and following < tonumber(get('parts')) then
    redis.call('ZADD', LINE, redis.call('INCR', SEQUENCE) + MOST_OVERTAKING, part_ref(following))
    redis.call('HSET', JOB, 'lined_up', following + 1)
  end
end

local was_in_line = redis.call('ZREM', LINE, part_ref(index)) == 1
local part = load_part(index)
if was_in_line and part then
  part.token, part.attempts = token, part.attempts + 1
  move_part(index, part, 'running')
  take_turn()
elseif not held_part(index, token) then
  -- A job that is gone has no format to tell which line still names it.
  for _, line in ipairs(LINES) do
    redis.call('ZREM', line, part_ref(index))
  end
  return nil
end

redis.call('ZADD', LEASES, NOW + lease_ms, part_ref(index))
redis.call('HSETNX', JOB, 'started_at', NOW)
redis.call('HSET', JOB, 'stage', 'starting')
set_status('running')
return {get('kind'), redis.call('GET', REQUEST)}
