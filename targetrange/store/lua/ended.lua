-- Returns the positions, from 0, of the jobs in KEYS that have ended or are gone.
local ended = {}
for position, job in ipairs(KEYS) do
  local status = redis.call('HGET', job, 'status')
  if status ~= 'queued' and status ~= 'running' then
    table.insert(ended, position - 1)
  end
end
return ended
