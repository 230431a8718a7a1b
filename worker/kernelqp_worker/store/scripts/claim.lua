#!lua flags=allow-oom
-- Lease the most urgent job. Small items that follow it in the same batch come along, up to a fair share.
local MAX_SHARE, SHARE_BYTES = 50, 1000000
local share = math.min(math.ceil(call('ZCARD', QUEUE) / live_workers()), MAX_SHARE)
local claims, bytes, first = {}, 0, nil

-- Empty for one that the slot must fetch itself.
local function payload_of(id)
  return call('STRLEN', key('payload', id)) <= args.large and call('GET', key('payload', id)) or ''
end

for _, id in ipairs(call('ZRANGE', QUEUE, 0, share - 1)) do
  local job = read('job', id)
  -- A job that has lost a worker runs alone, so that it can take no other down with it.
  if first and (job.batch ~= first.batch or job.failures) then break end
  first = first or job
  if not job.started then observe('waiting', now - job.created) end
  job.attempts = (job.attempts or 0) + 1
  call('HDEL', job.key, 'progress')
  enter(job, 'running', 'lease', args.lease, 'attempts', job.attempts, 'started', now, 'rows', 0,
    'trace_start', call('LLEN', key('events', id)))
  call('ZADD', LEASES, now + args.duration, id)
  local payload, more = payload_of(id), call('HMGET', job.key, 'time_limit', 'format')
  claims[#claims + 1] = { id, job.attempts, more[1], payload, more[2] }
  bytes = bytes + #payload
  if not job.batch or job.failures or payload == '' or bytes > SHARE_BYTES then break end
end

return { first and first.batch or '', claims }
