-- A record's way from queued to deleted. A queued job is in its owner's queue, unless a slot has leased it as part of
-- a share of its batch.

-- How often a job may lose its worker, and how often Redis with it. That is seldom the job's doing, but it can be.
local MOST_LOSSES = { failures = 3, outages = 10 }
local BUCKET_SECONDS = { '0.01', '0.03', '0.1', '0.3', '1', '3', '10', '30', '100', '300', '1000' }

local function bucket_of(seconds)
  for _, edge in ipairs(BUCKET_SECONDS) do
    if seconds <= tonumber(edge) then return edge end
  end
  return '+Inf'
end

local function observe(histogram, milliseconds)
  tally(METRICS, histogram .. ':' .. bucket_of(milliseconds / 1000), 1)
  tally(METRICS, histogram .. ':milliseconds', milliseconds)
end

local function facets_of(record) return string.gmatch('all ' .. (record.labels or ''), '%S+') end

local function add_to_indexes(record)
  for facet in facets_of(record) do call('ZADD', index(record.kind, record.owner, facet), record.number, record.id) end
end

-- An item is in no index.
local function set_state(record, state)
  if not record.batch then
    if record.state then call('ZREM', index(record.kind, record.owner, record.state), record.id) end
    call('ZADD', index(record.kind, record.owner, state), record.number, record.id)
  end
  set(record, 'state', state)
end

local function schedule_deletion(record, since)
  call('ZADD', EXPIRY, since + record.keep, record.id)
  call('ZADD', ENDED, since, record.id)
end

-- The record gives back what was reserved for it, and is charged for its outcome. It changes no more, so it is
-- written at once, and a script that ends thousands does not hold them all.
local function finish(record, outcome_bytes)
  count(record.owner, 'bytes', outcome_bytes - record.reserved - record.row_room)
  set(record, 'finished', now)
  set(record, 'kept', record.kept + outcome_bytes)
  set(record, 'reserved', '0')
  set(record, 'row_room', '0')
  free_result_room(record)
  if not record.kept_payload then
    call('UNLINK', key('payload', record.id))
    detach_file(record, 'payload_file')
  end
  if not record.batch then schedule_deletion(record, now) end
  announce_end(record)
  write(record)
end

local function count_in_batch(job, state)
  local batch = read('batch', job.batch)
  if job.state then tally(batch.key, job.state, -1) end
  tally(batch.key, state, 1)
  if state == 'running' and batch.state == 'queued' then set_state(batch, 'running') end
  if state == 'running' or state == 'queued' then return end
  set(batch, 'left', batch.left - 1)
  if batch.left == 0 then
    set_state(batch, batch.ending)
    finish(batch, 0)
  end
end

-- Take the job from the slot that has leased it, or else out of its queue.
local function withdraw(job)
  if job.lease then
    call('ZREM', LEASES, job.id)
    set(job, 'lease', false)
    if job.draft then
      discard_file(job.draft)
      set(job, 'draft', false)
    end
  elseif job.state == 'queued' then
    dequeue(job.owner, { job.id })
  end
end

-- The only way that a job's state changes. It is for the caller to put a job that is now queued in its queue.
local function enter(job, state)
  if state ~= 'running' then withdraw(job) end
  if is_live(job) then
    count(job.owner, job.state, -1)
    announce_progress(job)
  end
  if job.batch then count_in_batch(job, state) end
  set_state(job, state)
  if is_live(job) then count(job.owner, state, 1) end
  add_events(job, { 'S' .. state .. ' ' .. (job.attempts or '0') })
end

local function begin(job, started)
  if job.started then
    set(job, 'progress', false)
    set(job, 'trace_cut', false)
  else
    observe('waiting', started - job.created)
  end
  set(job, 'attempts', whole((job.attempts or 0) + 1))
  set(job, 'started', started)
  set(job, 'rows', 0)
  set(job, 'trace_start', event_count(job))
  enter(job, 'running')
end

-- With no `result`, the job has a file of it.
local function complete(job, status, result)
  if result then call('SET', key('result', job.id), result) end
  set(job, 'status', status)
  enter(job, 'completed')
  finish(job, result and #result or 0)
  tally(METRICS, 'ended:completed:' .. status, 1)
end

local function fail(job, failure)
  set(job, 'error', failure)
  enter(job, 'failed')
  finish(job, #failure)
  tally(METRICS, 'ended:failed:', 1)
end

-- Give a leased job back, with no blame.
local function release(job)
  if job.state == 'running' then enter(job, 'queued') else withdraw(job) end
  enqueue(job.owner, { job })
end

-- An attempt died with its worker. The job is tried again, unless that has happened too often.
local function crash(job, kind_of_loss, cause)
  local losses = (job[kind_of_loss] or 0) + 1
  set(job, kind_of_loss, losses)
  if losses < MOST_LOSSES[kind_of_loss] then
    tally(METRICS, 'retries', 1)
    return release(job)
  end
  local detail = 'The job was tried ' .. losses .. ' times and lost its worker each time. The last time, ' .. cause
    .. '. It may need more memory than the worker has.'
  fail(job, cjson.encode({ type = 'worker-lost', detail = detail }))
end

-- Whether there was anything left to cancel. A slot that is running it learns so from its next report.
local function cancel(record)
  if not is_live(record) then return false end
  if record.kind == 'batch' then
    set(record, 'ending', 'cancelled')
    for place = 0, record.size - 1 do cancel(read('job', item_id(record.id, place))) end
  else
    enter(record, 'cancelled')
    finish(record, 0)
    tally(METRICS, 'ended:cancelled:', 1)
  end
  return true
end

-- Delete a job or a batch, with everything that names it.
local function remove(record)
  for place = 0, (record.size or 0) - 1 do remove(read('job', item_id(record.id, place))) end
  if is_live(record) then announce_end(record) end
  if is_live(record) and record.kind == 'job' then
    withdraw(record)
    count(record.owner, record.state, -1)
  end
  count(record.owner, 'bytes', -charge_of(record))
  free_result_room(record)
  detach_file(record, 'payload_file')
  detach_file(record, 'result_file')
  discard_changes(record)
  call('UNLINK', record.key, key('payload', record.id), key('result', record.id), key('events', record.id))
  if not record.batch then
    for facet in facets_of(record) do call('ZREM', index(record.kind, record.owner, facet), record.id) end
    call('ZREM', index(record.kind, record.owner, record.state), record.id)
    call('ZREM', EXPIRY, record.id)
    call('ZREM', ENDED, record.id)
    if record.once then call('UNLINK', record.once) end
  end
  return true
end

local ACTIONS = { cancel = cancel, remove = remove }
