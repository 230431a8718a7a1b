#!lua flags=allow-oom
-- Take rows and outcomes from a slot, and renew its leases. Nothing is taken from an attempt that has lost its lease.

-- The first of these rows that there is room for, which the job is charged.
local function affordable(job, rows)
  local bytes = rows_bytes(rows)
  if bytes > tonumber(job.row_room) then
    local room = job.row_room + math.max(math.min(free_in(TOTALS), free_in(account(job.owner))), 0)
    if bytes > room then set(job, 'trace_cut', 1) end
    while bytes > room do bytes = bytes - rows_bytes({ table.remove(rows) }) end
  end
  local covered = math.min(bytes, job.row_room)
  set(job, 'kept', job.kept + bytes)
  set(job, 'row_room', job.row_room - covered)
  count(job.owner, 'bytes', bytes - covered)
  return rows
end

local function add_rows(job, report)
  -- A report whose reply was lost comes again, so rows that are here already are skipped.
  local new = {}
  for place = job.rows - report.stored + 1, #report.rows do new[#new + 1] = report.rows[place] end
  if #new == 0 then return end
  set(job, 'rows', report.stored + #report.rows)
  set(job, 'progress', new[#new])
  if not job.trace_cut then add_events(job, affordable(job, new)) end
  announce_progress(job)
end

local function conclude(job, outcome)
  if outcome['end'] == 'completed' then
    observe('solving', outcome.milliseconds)
    complete(job, outcome.status, outcome.result)
  elseif outcome['end'] == 'failed' then
    fail(job, outcome.error)
  elseif outcome['end'] == 'crashed' then
    crash(job, 'failures', outcome.cause)
  else
    release(job)
  end
end

spend(args.owner, args.microseconds)
local ours, released = {}, false
for _, report in ipairs(args.reports) do
  local job = read('job', report.id)
  if job and job.lease == args.lease then
    if report.age and job.state == 'queued' then begin(job, math.max(now - report.age, job.created)) end
    if job.state == 'running' then add_rows(job, report) end
    if report.outcome then
      conclude(job, report.outcome)
      released = released or job.state == 'queued'
    else
      call('ZADD', LEASES, now + args.duration, job.id)
      ours[#ours + 1] = job.id
    end
  end
end
return { ours, released and wakeups_wanted() or 0 }
