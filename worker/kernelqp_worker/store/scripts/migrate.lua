#!lua flags=allow-oom
-- Take some records from format 1 to format 2, whose records are valid in later ones. Each moves whole, so it may be
-- stopped anywhere, and it also takes over what a process of format 1 adds while the two run side by side.
--
-- Lua cannot digest a batch's labels. So a batch that is not in `args.labels` is left, and returned with its description.
local OLD_QUEUE, OLD_LEASES, OLD_EXPIRY = unpack(FORMAT_1_SETS)
local AT_ONCE = 1000

-- A problem's payload is at least as large as its result, which is all that is known of it here.
local function charge(record, labels, shared_payload)
  local is_to_run, payload = record.kind == 'job' and is_live(record), call('STRLEN', key('payload', record.id))
  set(record, 'format', 2)
  set(record, 'kept', record_bytes(record.description, labels) + #(record.error or '')
    + call('STRLEN', key('result', record.id)) + rows_bytes(call('LRANGE', key('events', record.id), 0, -1)))
  set(record, 'reserved', is_to_run and 2 * payload + shared_payload or payload)
  set(record, 'row_room', is_to_run and ROW_ROOM or 0)
  count(record.owner, 'bytes', charge_of(record))
end

-- A job that is running loses its lease, as its slot writes format 1.
local function adopt_job(job, labels, shared_payload)
  charge(job, labels, shared_payload)
  if not is_live(job) then return end
  call('ZREM', OLD_QUEUE, job.id)
  call('ZREM', OLD_LEASES, job.id)
  count(job.owner, job.state, 1)
  if job.state == 'running' then release(job) else enqueue(job.owner, { job }) end
end

local function adopt_batch(batch, labels)
  set(batch, 'labels', table.concat(labels, ' '))
  set_state(batch, batch.state)
  add_to_indexes(batch)
  charge(batch, labels, 0)
  for place = 0, batch.size - 1 do adopt_job(read('job', item_id(batch.id, place)), {}, batch.reserved) end
end

local function adopt(record)
  if record.kind == 'batch' then
    adopt_batch(record, args.labels[record.id])
  else
    local labels = {}
    for label in string.gmatch(record.labels or '', '%S+') do labels[#labels + 1] = label end
    adopt_job(record, labels, 0)
  end
  call('SADD', OWNERS, record.owner)
  if call('ZREM', OLD_EXPIRY, record.id) == 1 then schedule_deletion(record, record.finished) end
end

local budget, seen, unlabelled = AT_ONCE, {}, {}
for _, set in ipairs(FORMAT_1_SETS) do
  for _, member in ipairs(call('ZRANGE', set, PAST_THE_FENCE, '+inf', 'BYSCORE', 'LIMIT', 0, AT_ONCE)) do
    local id = string.match(member, '^%x+')
    if budget > 0 and not seen[id] then
      seen[id] = true
      local record = read('job', id) or read('batch', id)
      budget = budget - (record.size or 1)
      if record.kind == 'batch' and not args.labels[id] then
        unlabelled[#unlabelled + 1] = { id, record.description }
      else
        adopt(record)
      end
    end
  end
end
-- Format 1's count of queued jobs by owner.
call('UNLINK', 'kqp:queued')
return unlabelled
