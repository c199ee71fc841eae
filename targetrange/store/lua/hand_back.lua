-- Queue a part again without counting the attempt. Returns whether the attempt still held it.
local index, token = unpack(ARGS)

local part = held_part(index, token)
if not part then
  return 0
end

part.attempts = part.attempts - 1
queue_again(index, part)
return 1
