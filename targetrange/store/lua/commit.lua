-- End a part and store its policy, if it has one, together. Only the attempt that holds the
-- part may do so. Returns whether it did.
local index, token, status, outcome, policy_id = unpack(ARGS, 1, 5)
local policy_key, policy_index = unpack(OWN_KEYS)

local part = held_part(index, token)
if not part then
  return 0
end

if policy_id then
  redis.call('HSET', policy_key, 'created_at', NOW, unpack(ARGS, 6))
  redis.call('ZADD', policy_index, redis.call('INCR', SEQUENCE), policy_id)
end
end_part(index, part, status, outcome)
return 1
