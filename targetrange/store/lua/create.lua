-- Store a job with its idempotency key. Returns the id of the job that the key stands for, or
-- nil if the owner has too many unfinished jobs.
local kind, parts, request, warnings, plan, labels = unpack(ARGS, 1, 6)
local idempotency_field, fingerprint, most_unfinished = unpack(ARGS, 7)

local first = redis.call('HGET', IDEMPOTENCY, idempotency_field)
if first then
  return first
end

local unfinished = redis.call('ZCARD', JOBS_WITH.queued) + redis.call('ZCARD', JOBS_WITH.running)
if most_unfinished ~= '' and unfinished >= tonumber(most_unfinished) then
  return nil
end

if idempotency_field ~= '' then
  redis.call('HSET', IDEMPOTENCY, idempotency_field, JOB_ID)
  redis.call('HSET', JOB, 'idempotency_field', idempotency_field, 'fingerprint', fingerprint)
end
local sequence = redis.call('INCR', SEQUENCE)
redis.call('SET', REQUEST, request)
redis.call('HSET', JOB, 'format', FORMAT, 'id', JOB_ID, 'kind', kind, 'sequence', sequence,
  'created_at', NOW, 'parts', parts, 'warnings', warnings, 'plan', plan, 'labels', labels)
redis.call('ZADD', ALL_JOBS, sequence, JOB_ID)
for index = 0, parts - 1 do
  save_part(index, {status = 'queued', attempts = 0, fraction = 0})
end
add_to_count('queued', parts)
set_status('queued')
redis.call('ZADD', LINE, sequence, part_ref(0))
redis.call('HSET', JOB, 'lined_up', 1)
return JOB_ID
