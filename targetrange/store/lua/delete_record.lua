-- Delete a policy or dataset, unless aliases name it. Returns those names, or else whether there
-- was one. This is a script because a full Redis refuses even a transaction that only deletes.
local RECORD, INDEX, RECEIPTS, ALIASES = unpack(KEYS)
local id = ARGV[1]

local names, aliases = {}, ALIASES and redis.call('HGETALL', ALIASES) or {}
for at = 1, #aliases, 2 do
  if cjson.decode(aliases[at + 1]).policy_id == id then
    table.insert(names, aliases[at])
  end
end
if #names > 0 then
  return names
end
local field = redis.call('HGET', RECEIPTS, id)
if field then
  redis.call('HDEL', RECEIPTS, field, id)
end
redis.call('ZREM', INDEX, id)
return redis.call('DEL', RECORD)
