-- Redis does not roll a script back, so a script that lacks a right must fail before its first write.
local ANY = 'kqp:any'
local NEEDED = {
  { 'PUBLISH', CHANGES, '' }, { 'SUBSCRIBE', CHANGES }, { 'PING' }, { 'LPUSH', WAKEUPS, '' }, { 'BRPOP', WAKEUPS, '1' },
  { 'EXISTS', ANY }, { 'UNLINK', ANY }, { 'GET', ANY }, { 'SET', ANY, '' }, { 'STRLEN', ANY },
  { 'GETRANGE', ANY, '0', '1' }, { 'SETRANGE', ANY, '0', '' },
  { 'INCRBY', ANY, '1' }, { 'HGET', ANY, '' }, { 'HMGET', ANY, '' }, { 'HGETALL', ANY }, { 'HSET', ANY, '', '' },
  { 'HDEL', ANY, '' }, { 'HINCRBY', ANY, '', '1' }, { 'RPUSH', ANY, '' }, { 'LLEN', ANY }, { 'LRANGE', ANY, '0', '1' },
  { 'SADD', ANY, '' }, { 'SREM', ANY, '' }, { 'SCARD', ANY }, { 'SMEMBERS', ANY }, { 'SISMEMBER', ANY, '' },
  { 'ZADD', ANY, '0', '' }, { 'ZREM', ANY, '' }, { 'ZCARD', ANY }, { 'ZSCORE', ANY, '' }, { 'ZCOUNT', ANY, '0', '1' },
  { 'ZRANGE', ANY, '0', '1' }, { 'ZREMRANGEBYSCORE', ANY, '0', '1' },
}
for _, command in ipairs(NEEDED) do
  if not redis.acl_check_cmd(unpack(command)) then
    return redis.error_reply('NOPERM the user may not ' .. command[1] .. ' on kqp:*')
  end
end
