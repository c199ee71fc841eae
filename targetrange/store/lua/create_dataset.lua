-- Store a dataset, unless its owner has the most allowed. Returns when, in milliseconds.
local DATASET, INDEX, SEQUENCE = unpack(KEYS)
local id, most, field, fingerprint = ARGV[1], tonumber(ARGV[2]), ARGV[3], ARGV[4]

if has_receipt(field) then
  return 'repeated'
end
if redis.call('ZCARD', INDEX) >= most then
  return nil
end
keep_receipt(id, field, fingerprint)
local time = redis.call('TIME')
local now = string.format('%d', time[1] * 1000 + math.floor(time[2] / 1000))
redis.call('HSET', DATASET, 'created_at', now)
for at = 5, #ARGV, 2 do
  redis.call('HSET', DATASET, ARGV[at], ARGV[at + 1])
end
redis.call('ZADD', INDEX, redis.call('INCR', SEQUENCE), id)
return now
