-- Date and list a policy or dataset whose hash has just been written, or else delete that hash.
-- Returns the date in milliseconds, or a word for why not.
local RECORD, INDEX, RECEIPTS, SEQUENCE = unpack(KEYS)
local id, most, field, fingerprint = unpack(ARGV)

local is_repeated = redis.call('HEXISTS', RECEIPTS, field) == 1
if is_repeated or (most ~= '' and redis.call('ZCARD', INDEX) >= tonumber(most)) then
  redis.call('DEL', RECORD)
  return is_repeated and 'repeated' or 'too_many'
end
if field ~= '' then
  redis.call('HSET', RECEIPTS, field, id .. ' ' .. fingerprint, id, field)
end
redis.call('HSET', RECORD, 'created_at', NOW)
redis.call('ZADD', INDEX, redis.call('INCR', SEQUENCE), id)
return NOW
