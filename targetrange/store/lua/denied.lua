-- Returns the positions, from 0, of the commands in ARGV that this user may not run. Each is a
-- whole command, with spaces between its words. None of them is run.
local denied = {}
for position, command in ipairs(ARGV) do
  local words = {}
  for word in command:gmatch('%S+') do
    table.insert(words, word)
  end
  -- It raises for a command that the server has renamed away. Redis 6 does not have it.
  local is_known, is_allowed = pcall(redis.acl_check_cmd, unpack(words))
  if redis.acl_check_cmd and not (is_known and is_allowed) then
    table.insert(denied, position - 1)
  end
end
return denied
