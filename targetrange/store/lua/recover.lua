-- Deal with a part whose lease was found to have run out, unless it has changed since.
-- Returns `queued`, `failed` or nil.
local index, max_attempts, failure = unpack(ARGS)

local part = load_part(index)
if not part then
  unschedule(index)
  return nil
end

local lease_ends = redis.call('ZSCORE', LEASES, part_ref(index))
if not lease_ends or tonumber(lease_ends) > NOW then
  return nil
end
if part.attempts >= tonumber(max_attempts) then
  end_part(index, part, 'failed', failure)
  return 'failed'
end
queue_again(index, part)
return 'queued'
