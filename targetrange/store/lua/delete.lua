-- Remove every trace of a job but its policies. Returns whether there was one.
redis.call('ZREM', ENDED, JOB_REF)
local status = get('status')
if not status then
  return 0
end

for index = 0, get('parts') - 1 do
  unschedule(index)
end
add_to_backlog(0 - count_parts('queued')) -- Redis 7 takes -0 for no integer.
local idempotency_field = get('idempotency_field')
if idempotency_field then
  redis.call('HDEL', IDEMPOTENCY, idempotency_field)
end
redis.call('ZREM', ALL_JOBS, JOB_ID)
redis.call('ZREM', JOBS_WITH[status], JOB_ID)
redis.call('DEL', JOB, REQUEST)
return 1
