-- Fail unless each of KEYS is a list, or nothing, that this user may push to and wait on.
for _, queue in ipairs(KEYS) do
  redis.call('LLEN', queue)
  for _, command in ipairs({'LPUSH', 'BRPOP'}) do
    if redis.acl_check_cmd and not redis.acl_check_cmd(command, queue, '1') then
      return redis.error_reply('NOPERM This user may not ' .. command .. ' ' .. queue .. '.')
    end
  end
end
