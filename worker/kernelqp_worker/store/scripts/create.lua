#!lua
-- Store a job or a batch, if there is room for it and for its results. With no flag above, a Redis that is past its own
-- limit refuses the script.
--
-- A small submission brings its `payloads`. A large one takes three steps: it calls with `upload`, to have its room
-- held for so long; it writes all its payloads to one file; and it calls with `written`, or else with `failed`.
local kind, once = args.item_description and 'batch' or 'job', once_key()
local file = not args.payloads and file_name(args.pool, args.id, 'problem')
local records, need, file_size = {}, { bytes = 0, file_bytes = 0 }, 0

for place, payload_bytes in ipairs(args.payload_bytes) do
  local is_item, result_bytes = place > 1, args.result_bytes[place]
  local record = {
    kind = is_item and 'job' or kind, id = is_item and item_id(args.id, place - 2) or args.id,
    batch = is_item and args.id, description = is_item and args.item_description or args.description,
    owner = args.owner, priority = args.priority, keep = args.keep,
    span = file and whole(file_size) .. ' ' .. whole(payload_bytes),
    result_room = result_bytes > LARGE_BYTES and result_bytes,
  }
  record.key, record.row_room = key(record.kind, record.id), record.kind == 'job' and ROW_ROOM or 0
  record.kept = record_bytes(record.description, is_item and {} or args.labels)
  record.reserved = record.result_room and args.small_result_bytes or result_bytes
  local part = args.keep_problem and 'kept' or 'reserved'
  if file then file_size = file_size + payload_bytes else record[part] = record[part] + payload_bytes end
  need.bytes = need.bytes + charge_of(record)
  need[args.pool] = need[args.pool] + (record.result_room or 0)
  records[place] = record
end
need[args.pool] = need[args.pool] + file_size

-- The answer, if it is not to be stored. What has been written had its room, and keeps it.
local function objection()
  local earlier = once and call('GET', once)
  if earlier then
    local fingerprint, id = string.match(earlier, '(%S+) (%S+)')
    return { fingerprint == args.fingerprint and 'repeated' or 'conflict', id, wakeups_wanted() }
  end
  return too_many(math.max(#records - 1, 1)) or not args.written and no_room(need)
end

-- A slot of format 2 would fail our jobs for good, and its sweep would delete them without their files. Its scripts
-- first convert what is in format 1's queue, and stop there, before any write, at an entry that has no record. So
-- does a slot of format 1. Later slots need no such fence, as their scripts look at `format`.
local function shut_out_earlier_releases()
  if tonumber(call('HGET', TOTALS, 'format')) == FORMAT then return end
  call('HSET', TOTALS, 'format', FORMAT)
  call('ZADD', FORMAT_1_SETS[1], '-inf', 'fence')
  -- The jobs that those slots are running are not to blame, just as when Redis has been away.
  if call('EXISTS', LEASES) == 1 then call('HDEL', SWEEP, 'last') end
end

-- What a job or a batch has, and an item has not.
local function describe(record)
  set(record, 'labels', table.concat(args.labels, ' '))
  add_to_indexes(record)
  if file then attach_file(record, 'payload_file', file, file_size) end
  if args.keep_problem then set(record, 'kept_payload', args.payload_bytes[1]) end
  if once then
    call('SET', once, args.fingerprint .. ' ' .. args.id)
    set(record, 'once', once)
  end
  if kind == 'batch' then
    set(record, 'ending', 'completed')
    set(record, 'size', #records - 1)
    set(record, 'left', #records - 1)
    set_state(record, 'queued')
  end
end

local function store()
  local last_number, jobs = call('INCRBY', 'kqp:number', #records), {}
  for place, record in ipairs(records) do
    record.number = last_number - #records + place
    call('HSET', record.key, 'format', FORMAT, 'owner', args.owner, 'priority', args.priority, 'keep', args.keep,
      'number', record.number, 'created', now, 'description', record.description, 'time_limit', args.time_limit,
      'kept', record.kept, 'reserved', whole(record.reserved), 'row_room', record.row_room)
    count(args.owner, 'bytes', charge_of(record))
    if file then set(record, 'span', record.span) else call('SET', key('payload', record.id), args.payloads[place]) end
    if record.result_room then
      set(record, 'result_room', record.result_room)
      set(record, 'results_in', args.pool)
      promise(args.owner, args.pool, record.result_room)
    end
    if record.batch then set(record, 'batch', record.batch) else describe(record) end
    if record.kind == 'job' then
      enter(record, 'queued')
      jobs[#jobs + 1] = record
    end
    write(record)
  end
  enqueue(args.owner, jobs)
end

-- The reply to this very call may have been lost.
if call('EXISTS', records[1].key) == 1 then return { 'created', args.id, wakeups_wanted() } end
set_terms(args.room, args.terms)
local upload = file and upload_name(args.id, args.owner, need, file)
local was_open = upload and close_upload(upload)
local has_lapsed = args.failed or args.written and not (was_open and is_written(file, file_size))
local answer = has_lapsed and { 'lapsed', '', 0 } or objection()
if answer then
  if was_open or has_lapsed then discard_file(file) end
  return answer
end

shut_out_earlier_releases()
call('HDEL', TOTALS, 'refused_bytes', 'refused_file_bytes', 'refused_disk')
if args.upload then
  for _, pool in ipairs(POOLS) do promise(args.owner, pool, need[pool]) end
  call('ZADD', UPLOADS, now + args.upload, upload)
  announce_file(file, file_size)
  return { 'upload', file, 0 }
end
store()
return { 'created', args.id, wakeups_wanted() }
