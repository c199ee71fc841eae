-- Put before every script that changes a job; scripts.py passes these keys and arguments.
--
-- A job is one hash. Beside its own fields it has, for each part n, `part:n` (JSON: status,
-- attempts, fraction, and the token of the attempt that holds it) and, once that has ended,
-- `outcome:n`. A running part is in LEASES. Of the queued ones, LINE has the next and any that
-- came back from a worker; `lined_up` counts those that have entered it. See fair_queue.py.
--
-- A full Redis refuses a script only if its first write can take memory. So a script that adds a
-- job or a policy begins with that, and is refused whole; the others begin with a removal.
local JOB, REQUEST, LEASES, ENDED, SEQUENCE, IDEMPOTENCY, ALL_JOBS = unpack(KEYS, 1, 7)
local JOBS_WITH = {
  queued = KEYS[8], running = KEYS[9], succeeded = KEYS[10], failed = KEYS[11],
  cancelled = KEYS[12],
}
local FORMAT, JOB_REF, JOB_ID = tonumber(ARGV[1]), ARGV[2], ARGV[3]
local TURNS = KEYS[13]
-- By format of job. The first has no backlog.
local LINES = {unpack(KEYS, 14, 13 + FORMAT)}
local BACKLOGS = {false, unpack(KEYS, 14 + FORMAT, 12 + 2 * FORMAT)}
local OWN_KEYS = {unpack(KEYS, 13 + 2 * FORMAT)}
local ARGS = {unpack(ARGV, 4)}

local function get(field)
  return redis.call('HGET', JOB, field)
end

-- A job keeps its format, as processes of the release that wrote it may still be handling it.
local format = tonumber(get('format') or FORMAT)
if format > FORMAT then
  return 'newer_format'
end
local LINE, BACKLOG = LINES[format], BACKLOGS[format]

local function part_ref(index)
  return JOB_REF .. '/' .. index
end

local function load_part(index)
  local text = get('part:' .. index)
  return text and cjson.decode(text)
end

local function save_part(index, part)
  redis.call('HSET', JOB, 'part:' .. index, cjson.encode(part))
end

-- The part, provided that the attempt with this token still holds it.
local function held_part(index, token)
  local part = load_part(index)
  return part and part.token == token and part
end

local function count_parts(status)
  return tonumber(get(status .. '_parts') or 0)
end

local function add_to_backlog(parts)
  if BACKLOG and redis.call('HINCRBY', BACKLOG, LINE, parts) <= 0 then
    redis.call('HDEL', BACKLOG, LINE)
  end
end

local function add_to_count(status, parts)
  redis.call('HINCRBY', JOB, status .. '_parts', parts)
  if status == 'queued' then
    add_to_backlog(parts)
  end
end

local function set_status(status)
  local before, sequence = get('status'), get('sequence')
  redis.call('HSET', JOB, 'status', status)
  if before then
    redis.call('ZREM', JOBS_WITH[before], JOB_ID)
  end
  redis.call('ZADD', JOBS_WITH[status], sequence, JOB_ID)
end

local function end_job(status)
  set_status(status)
  redis.call('HSET', JOB, 'finished_at', NOW)
  redis.call('DEL', REQUEST)
  redis.call('ZADD', ENDED, NOW, JOB_REF)
end

local function unschedule(index)
  redis.call('ZREM', LINE, part_ref(index))
  redis.call('ZREM', LEASES, part_ref(index))
end

local function move_part(index, part, status)
  unschedule(index)
  add_to_count(part.status, -1)
  add_to_count(status, 1)
  part.status = status
  save_part(index, part)
end

-- It has had to wait once already, so it goes to the head of its line, whose turn it then is.
local function queue_again(index, part)
  part.token, part.fraction = nil, 0
  move_part(index, part, 'queued')
  redis.call('ZADD', LINE, 0, part_ref(index))
  redis.call('ZREM', TURNS, LINE)
  if count_parts('queued') == tonumber(get('parts')) then
    set_status('queued')
  end
end

-- The last part to end ends the job, which succeeds if any part did.
local function end_part(index, part, status, outcome)
  part.token = nil
  if status == 'succeeded' then
    part.fraction = 1
  end
  move_part(index, part, status)
  redis.call('HSET', JOB, 'outcome:' .. index, outcome)
  if count_parts('queued') + count_parts('running') == 0 then
    end_job(count_parts('succeeded') > 0 and 'succeeded' or 'failed')
  end
end
