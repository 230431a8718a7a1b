#!lua flags=allow-oom
-- Take rows and outcomes from a slot, and renew its leases. Nothing is taken from an attempt that has lost its lease.

-- The first of these rows that there is room for, which the job is charged.
local function affordable(job, rows)
  local bytes = rows_bytes(rows)
  if bytes > tonumber(job.row_room) then
    local free, limits = math.huge, limits_on(job.owner, { bytes = bytes, file_bytes = 0 })
    for _, limit in ipairs(limits) do free = math.min(free, limit.free) end
    local room = job.row_room + math.max(free, 0)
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

-- Whether a job that may have lacked memory here is kept from slots of this size, as there is a larger one.
local function leave_to_a_larger_slot(job)
  if not is_a_larger_slot_there(args.megabytes) then return false end
  set(job, 'outgrew', args.megabytes)
  return true
end

local function conclude(job, outcome)
  if outcome.file then
    if not is_written(outcome.file, outcome.size) then return release(job) end
    set(job, 'draft', false)
    attach_file(job, 'result_file', outcome.file, outcome.size)
  end
  if outcome['end'] == 'completed' then
    observe('solving', outcome.milliseconds)
    complete(job, outcome.status, outcome.result)
  elseif outcome['end'] == 'crashed' then
    leave_to_a_larger_slot(job)
    crash(job, 'failures', outcome.cause)
  elseif outcome['end'] == 'failed' and not (outcome.lacked_memory and leave_to_a_larger_slot(job)) then
    fail(job, outcome.error)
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
  elseif report.outcome and report.outcome.file and report.outcome.file ~= file_in(job and job.result_file) then
    -- Its writing may have outlasted the deletion that came with the end of the lease.
    discard_file(report.outcome.file)
  end
end
return { ours, released and wakeups_wanted() or 0 }
