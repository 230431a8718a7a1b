-- An earlier release must leave a later one's jobs alone.
if tonumber(call('HGET', TOTALS, 'format') or 0) > FORMAT then
  return redis.error_reply('OUTDATED a newer release has stored jobs here')
end
-- Only migrate.lua may touch a record of format 1. The caller runs that, and then this script again.
if call('ZCOUNT', FORMAT_1_SETS[1], PAST_THE_FENCE, '+inf') + call('EXISTS', unpack(FORMAT_1_SETS, 2)) > 0 then
  return redis.error_reply('UNMIGRATED records of format 1 remain')
end
