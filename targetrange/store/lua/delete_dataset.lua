-- Delete a dataset. Returns whether there was one.
-- A script, as a full Redis refuses even a transaction that only deletes.
local DATASET, INDEX = unpack(KEYS)
local id = ARGV[1]

drop_receipt(id)
redis.call('ZREM', INDEX, id)
return redis.call('DEL', DATASET)
