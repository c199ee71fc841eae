-- Point an alias at a policy that exists. Returns its record, or a word for why not.
local ALIASES, SEQUENCE, POLICY = unpack(KEYS)
local format, name, policy_id, most = tonumber(ARGV[1]), ARGV[2], ARGV[3], tonumber(ARGV[4])

if redis.call('EXISTS', POLICY) == 0 then
  return 'no_policy'
end
local stored = redis.call('HGET', ALIASES, name)
local before = stored and cjson.decode(stored)
if before then
  if before.format > format or before.policy_id == policy_id then
    return stored
  end
elseif redis.call('HLEN', ALIASES) >= most then
  return 'too_many'
end

-- A move keeps its place in the list, so that paging neither skips nor repeats it.
local sequence = before and before.sequence or redis.call('INCR', SEQUENCE)
stored = cjson.encode({
  format = format, policy_id = policy_id, updated_at = string.format('%d', NOW), sequence = sequence,
})
redis.call('HSET', ALIASES, name, stored)
return stored
