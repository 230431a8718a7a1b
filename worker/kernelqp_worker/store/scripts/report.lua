#!lua flags=allow-oom
-- Take rows and outcomes from a slot, and renew its leases. Nothing is taken from an attempt that has lost its lease.
local function add_rows(job, report)
  -- A report whose reply was lost comes again, so rows that are here already are skipped.
  local first = job.rows - report.stored + 1
  if first > #report.rows then return end
  for from = first, #report.rows, 1000 do
    call('RPUSH', key('events', job.id), unpack(report.rows, from, math.min(from + 999, #report.rows)))
  end
  call('HSET', job.key, 'rows', report.stored + #report.rows, 'progress', report.rows[#report.rows])
  if not report.outcome then call('PUBLISH', CHANGES, job.id) end
end

local function conclude(job, outcome)
  if outcome['end'] == 'completed' then
    call('SET', key('result', job.id), outcome.result)
    observe('solving', outcome.milliseconds)
    enter(job, 'completed', 'status', outcome.status)
  elseif outcome['end'] == 'failed' then
    enter(job, 'failed', 'error', outcome.error)
  elseif outcome['end'] == 'crashed' then
    crash(job, outcome.cause)
  else
    if outcome['end'] == 'unstarted' then job.attempts = job.attempts - 1 end
    enter(job, 'queued', 'attempts', job.attempts)
  end
end

local ours = {}
for _, report in ipairs(args.reports) do
  local job = read('job', report.id)
  if job and job.lease == report.lease then
    add_rows(job, report)
    if report.outcome then
      conclude(job, report.outcome)
    else
      call('ZADD', LEASES, now + args.duration, job.id)
      ours[#ours + 1] = job.id
    end
  end
end
return ours
