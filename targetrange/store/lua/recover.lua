-- Deal with a part that a survey found overdue, unless something has changed since.
-- Returns `lease_lost` or `message_lost` if it needs a new message, `failed`, or nil.
local index, lease_ms, max_attempts, failure = unpack(ARGS)

local part = load_part(index)
if not part then
  unschedule(index)
  return nil
end

local sent_at = redis.call('ZSCORE', WAITING, part_ref(index))
if sent_at and sent_at + lease_ms <= NOW then
  unschedule(index) -- For a full Redis.
  redis.call('ZADD', WAITING, NOW, part_ref(index))
  return 'message_lost'
end

local lease_ends = redis.call('ZSCORE', LEASES, part_ref(index))
if not lease_ends or tonumber(lease_ends) > NOW then
  return nil
end
if part.attempts >= tonumber(max_attempts) then
  end_part(index, part, 'failed', failure)
  return 'failed'
end
queue_part(index, part)
return 'lease_lost'
