-- Delete a policy, unless aliases name it. Returns those names, or else whether there was one.
-- A script, as a full Redis refuses even a transaction that only deletes.
local POLICY, INDEX, ALIASES = unpack(KEYS)
local policy_id = ARGV[1]

local names, aliases = {}, redis.call('HGETALL', ALIASES)
for at = 1, #aliases, 2 do
  if cjson.decode(aliases[at + 1]).policy_id == policy_id then
    table.insert(names, aliases[at])
  end
end
if #names > 0 then
  return names
end
drop_receipt(policy_id)
redis.call('ZREM', INDEX, policy_id)
return redis.call('DEL', POLICY)
