-- Runs before a script that stores or deletes an upload, whose last key is the owner's hash of
-- idempotency keys. There a key's field holds "id fingerprint", and the id holds the field.
local RECEIPTS = KEYS[#KEYS]

local function has_receipt(field)
  return redis.call('HEXISTS', RECEIPTS, field) == 1
end

local function keep_receipt(id, field, fingerprint)
  if field ~= '' then
    redis.call('HSET', RECEIPTS, field, id .. ' ' .. fingerprint, id, field)
  end
end

local function drop_receipt(id)
  local field = redis.call('HGET', RECEIPTS, id)
  if field then
    redis.call('HDEL', RECEIPTS, field, id)
  end
end

