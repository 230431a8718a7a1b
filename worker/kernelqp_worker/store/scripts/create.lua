#!lua
-- Store a job or a batch, if there is room for it and for its results. With no flag above, a Redis that is past its own
-- limit refuses the script.
--
-- A small submission brings its `payloads`. A large one calls with `upload` to have its room held, writes its payloads
-- itself, and calls again with neither.

-- The disk must hold the new work as it is logged and again when the log is rewritten, beside this much.
local DISK_MARGIN = 4000000
local items = args.item_reserves or {}
local kind = args.item_reserves and 'batch' or 'job'

local function new_record(id, description, labels, reserved, batch)
  local its_kind = batch and 'job' or kind
  return {
    kind = its_kind, id = id, key = key(its_kind, id), owner = args.owner, priority = args.priority, keep = args.keep,
    batch = batch, description = description, kept = record_bytes(description, labels), reserved = reserved,
    row_room = its_kind == 'job' and ROW_ROOM or 0,
  }
end

local records = { new_record(args.id, args.description, args.labels, args.reserve) }
records[1].kept = records[1].kept + args.kept_payload
for place, reserved in ipairs(items) do
  records[place + 1] = new_record(item_id(args.id, place - 1), args.item_description, {}, reserved, args.id)
end
local need = 0
for _, record in ipairs(records) do need = need + charge_of(record) end

local upload, has_uploaded = upload_name(args.id, args.owner, need, #items), not (args.payloads or args.upload)
local once = args.once and key('once', args.owner .. ':' .. args.once)

local function refusal(verdict, needed, free)
  tally(METRICS, 'refused:' .. verdict, 1)
  return { verdict, '', 0, needed, free }
end

-- The answer, if it is not to be stored.
local function objection()
  local earlier = once and call('GET', once)
  if earlier then
    local fingerprint, id = string.match(earlier, '(%S+) (%S+)')
    return { fingerprint == args.fingerprint and 'repeated' or 'conflict', id, wakeups_wanted() }
  end
  local jobs, places = math.max(#items, 1), args.most_queued - counted(account(args.owner), 'queued')
  if jobs > places then return refusal('too-many-jobs', jobs, places) end
  -- What has been uploaded had its room, and keeps it.
  if has_uploaded then return nil end
  local quota = args.terms[args.owner].most_bytes
  if args.room > 0 and need > args.room then return refusal('beyond-store', need, args.room) end
  if quota > 0 and need > quota then return refusal('beyond-quota', need, quota) end
  if need > free_in(account(args.owner)) then return refusal('over-quota', need, free_in(account(args.owner))) end
  if need > free_in(TOTALS) then
    call('HSET', TOTALS, 'refused_bytes', whole(need))
    return refusal('store-full', need, free_in(TOTALS))
  end
  local disk_need = counted(TOTALS, 'bytes') + 2 * need + DISK_MARGIN
  if args.free_disk and disk_need > args.free_disk then
    call('HSET', TOTALS, 'refused_disk', whole(disk_need))
    return refusal('disk-full', disk_need, args.free_disk)
  end
end

-- What a job or a batch has, and an item has not.
local function describe(record)
  set(record, 'labels', table.concat(args.labels, ' '))
  add_to_indexes(record)
  if args.kept_payload > 0 then set(record, 'kept_payload', args.kept_payload) end
  if once then
    call('SET', once, args.fingerprint .. ' ' .. args.id)
    set(record, 'once', once)
  end
  if kind == 'batch' then
    set(record, 'ending', 'completed')
    set(record, 'size', #items)
    set(record, 'left', #items)
    set_state(record, 'queued')
  end
end

local function store()
  local last_number, jobs = call('INCRBY', 'kqp:number', #records), {}
  for place, record in ipairs(records) do
    record.number = last_number - #records + place
    call('HSET', record.key, 'format', args.format, 'owner', args.owner, 'priority', args.priority, 'keep', args.keep,
      'number', record.number, 'created', now, 'description', record.description, 'time_limit', args.time_limit,
      'kept', record.kept, 'reserved', whole(record.reserved), 'row_room', record.row_room)
    if args.payloads then call('SET', key('payload', record.id), args.payloads[place]) end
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
local upload_lapsed = not close_upload(upload) and has_uploaded
local answer = upload_lapsed and { 'lapsed', '', 0 } or objection()
if answer then
  if has_uploaded then remove_payloads(args.id, #items) end
  return answer
end

count(args.owner, 'bytes', need)
call('HDEL', TOTALS, 'refused_bytes', 'refused_disk')
if args.upload then
  call('ZADD', UPLOADS, now + args.upload, upload)
  return { 'upload', args.id, 0 }
end
store()
return { 'created', args.id, wakeups_wanted() }
