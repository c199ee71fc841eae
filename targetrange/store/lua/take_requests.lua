-- Take up to `wanted` requests from a bucket that holds a minute's worth and refills evenly.
-- Returns how many were taken, and the milliseconds until there is one more.
local BUCKET, MINUTE = KEYS[1], 60000
local per_minute, wanted = tonumber(ARGV[1]), tonumber(ARGV[2])

local stored = redis.call('HMGET', BUCKET, 'left', 'at')
local left = per_minute
if stored[1] then
  left = math.min(per_minute, stored[1] + math.max(NOW - stored[2], 0) * per_minute / MINUTE)
end

local taken = math.min(wanted, math.floor(left))
if taken > 0 then
  left = left - taken
  redis.call('HSET', BUCKET, 'left', left, 'at', NOW)
  redis.call('PEXPIRE', BUCKET, MINUTE)  -- By then it is full, like one that is absent.
end
return {taken, math.ceil(math.max(1 - left, 0) * MINUTE / per_minute)}
