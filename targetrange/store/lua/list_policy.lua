-- Date an imported policy and put it on its owner's list. Returns the date, in milliseconds.
local POLICY, INDEX, SEQUENCE = unpack(KEYS)
local id, field, fingerprint = unpack(ARGV)

if has_receipt(field) then
  redis.call('DEL', POLICY)
  return 'repeated'
end
keep_receipt(id, field, fingerprint)
local clock = redis.call('TIME')
local now = string.format('%d', clock[1] * 1000 + math.floor(clock[2] / 1000))
redis.call('HSET', POLICY, 'created_at', now)
redis.call('ZADD', INDEX, redis.call('INCR', SEQUENCE), id)
return now
