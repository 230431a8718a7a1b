#!lua flags=allow-oom
-- Lease the most urgent job of the owner whose turn it is. Small items that follow it in the same batch come along,
-- up to a fair share, and stay queued until the slot reports that they have begun.
local FIRST_SHARE, MAX_SHARE, SHARE_BYTES = 50, 200, 1000000

-- Empty for one that the slot must fetch itself.
local function payload_of(id)
  return call('STRLEN', key('payload', id)) <= args.large and call('GET', key('payload', id)) or ''
end

local owner = take_turn()
if not owner then return {} end
local first = read('job', call('ZRANGE', queue_of(owner), 0, 0)[1])
local wanted = first.batch == args.held_batch and math.min(args.wanted, MAX_SHARE) or FIRST_SHARE
local fair = math.ceil(call('ZCARD', queue_of(owner)) / math.max(live_workers(), 1))
local ids = first.batch and call('ZRANGE', queue_of(owner), 0, math.min(wanted, fair) - 1) or { first.id }
local claims, leases, bytes = {}, {}, 0
local lease_end = whole(now + args.duration)

for place, id in ipairs(ids) do
  local batch, failures, attempts = unpack(call('HMGET', key('job', id), 'batch', 'failures', 'attempts'))
  -- A job that has lost a worker runs alone, so that it can take no other down with it.
  if place > 1 and (batch ~= first.batch or failures) then break end
  call('HSET', key('job', id), 'lease', args.lease)
  local payload = payload_of(id)
  claims[place], leases[2 * place - 1], leases[2 * place] = { id, (attempts or 0) + 1, payload }, lease_end, id
  bytes = bytes + #payload
  if failures or payload == '' or bytes > SHARE_BYTES then break end
end

dequeue(owner, { unpack(ids, 1, #claims) })
call_with_all('ZADD', LEASES, leases)
begin(first, now)
return { owner, call('HGET', account(owner), 'name') or '', first.batch or '', first.time_limit, first.format, claims }
