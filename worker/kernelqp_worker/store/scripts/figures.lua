#!lua flags=no-writes
-- The store's totals and counters, its live slots, and the milliseconds that its oldest job has waited for one.

-- The jobs of one priority are in the order of their age, so only the first of each is looked at.
local function longest_wait(owner)
  local longest, from = 0, '-inf'
  while true do
    local id, score = unpack(call('ZRANGE', queue_of(owner), from, '+inf', 'BYSCORE', 'LIMIT', 0, 1, 'WITHSCORES'))
    if not id then return longest end
    local step = tonumber(score) < 0 and MEGABYTE_STEP or PRIORITY_STEP
    longest = math.max(longest, now - call('HGET', key('job', id), 'created'))
    from = whole((math.floor(score / step) + 1) * step)
  end
end

local longest = 0
for _, owner in ipairs(call('SMEMBERS', CONTENDERS)) do
  if startable(owner) > 0 then longest = math.max(longest, longest_wait(owner)) end
end
return { call('HGETALL', TOTALS), call('HGETALL', METRICS), call('ZRANGE', SLOTS, now, '+inf', 'BYSCORE'), longest }
