#!lua flags=allow-oom
-- Recover and tidy. Any process may run it at any time, and its cost does not grow with the jobs that are kept.
local WORKER_SILENCE, OUTAGE, GRACE, AT_ONCE = 5000, 3000, 5000, 2000

local function due(set, time) return call('ZRANGE', set, '-inf', time, 'BYSCORE', 'LIMIT', 0, AT_ONCE) end

local function recover(last_return)
  for _, id in ipairs(due(LEASES, now)) do
    local job = read('job', id)
    if job.state == 'queued' then
      release(job)
    else
      crash(job, tonumber(job.started) < last_return and 'outages' or 'failures', 'the worker stopped answering')
    end
  end
  for _, upload in ipairs(due(UPLOADS, now)) do give_up(upload) end
end

local function remove_due(set, time)
  local budget = AT_ONCE
  for _, id in ipairs(due(set, time)) do
    local record = read('job', id) or read('batch', id)
    remove(record)
    budget = budget - (record.size or 1)
    if budget <= 0 then return end
  end
end

-- An API of an earlier release looks for slots in the set of its own format. Its own slots are in no later one.
for _, slots in ipairs({ SLOTS, 'kqp:slots', 'kqp:workers' }) do
  if args.worker then call('ZADD', slots, now + WORKER_SILENCE, args.worker) end
  call('ZREMRANGEBYSCORE', slots, '-inf', now)
end
if args.worker then call('ZADD', MEMORIES, now, args.megabytes) end
call('ZREMRANGEBYSCORE', MEMORIES, '-inf', now - LARGE_SLOT_AWAITED)
if args.terms then
  set_terms(args.room, args.terms)
  call('UNLINK', TEAMS)
  for owner in pairs(args.terms) do call('SADD', TEAMS, owner) end
end
remove_due(EXPIRY, now)
if args.retention then remove_due(ENDED, now - args.retention) end

-- If nobody has swept for a while then Redis itself was away, and live workers get time to renew their leases.
local times = call('HMGET', SWEEP, 'last', 'grace')
local grace = now - (times[1] or 0) > OUTAGE and now + GRACE or tonumber(times[2])
call('HSET', SWEEP, 'last', now, 'grace', grace)
if now >= grace then recover(grace - GRACE) end

return { all_startable(args.megabytes and reach_of(args.megabytes)), call('LLEN', WAKEUPS) }
