#!lua flags=no-writes
-- A page of the jobs that are in every one of these indexes, and the number of the last that was looked at.
local MAX_LOOKED_AT = 5000
local found, last = {}, args.before and '(' .. string.format('%d', args.before) or '+inf'

local function matches(id)
  for i = 2, #args.facets do
    if not call('ZSCORE', index(args.owner, args.facets[i]), id) then return false end
  end
  return true
end

local limit = #args.facets == 1 and args.count + 1 or MAX_LOOKED_AT
local entries = call('ZREVRANGEBYSCORE', index(args.owner, args.facets[1]), last, '-inf', 'LIMIT', 0, limit)
for i, id in ipairs(entries) do
  if matches(id) then
    if #found == args.count then return { found, tonumber(call('HGET', key('job', entries[i - 1]), 'number')) } end
    found[#found + 1] = { id, call('HGETALL', key('job', id)) }
  end
end
return { found, #entries == MAX_LOOKED_AT and tonumber(call('HGET', key('job', entries[#entries]), 'number')) or 0 }
