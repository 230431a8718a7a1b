#!lua
-- Store a job or a batch. This alone among the scripts is refused when Redis is full.
local once = args.once and key('once', args.owner .. ':' .. args.once)
local earlier = once and call('GET', once)
if earlier then
  local fingerprint, id = string.match(earlier, '(%S+) (%S+)')
  return { fingerprint == args.fingerprint and 'repeated' or 'conflict', id, 0 }
end
-- The reply to this very call may have been lost.
if call('EXISTS', key('job', args.id), key('batch', args.id)) > 0 then return { 'created', args.id, bells_wanted() } end
if (call('HGET', QUEUED, args.owner) or 0) + (args.items and #args.items or 1) > args.most then return { 'full', '', 0 } end

local function new_record(kind, id, given, batch)
  local record = {
    id = id, key = key(kind, id), owner = args.owner, priority = args.priority, keep = args.keep, batch = batch,
    number = call('INCR', 'kqp:number'),
  }
  call('HSET', record.key, 'format', args.format, 'owner', args.owner, 'priority', args.priority, 'keep', args.keep,
    'number', record.number, 'created', now, 'description', given.description, 'time_limit', args.time_limit)
  if batch then call('HSET', record.key, 'batch', batch) end
  if given.payload then call('SET', key('payload', id), given.payload) end
  return record
end

local record = new_record(args.items and 'batch' or 'job', args.id, args)
if once then
  call('SET', once, args.fingerprint .. ' ' .. args.id)
  call('HSET', record.key, 'once', once)
end
if args.items then
  call('HSET', record.key, 'state', 'queued', 'ending', 'completed', 'size', #args.items, 'left', #args.items)
  for place, item in ipairs(args.items) do
    local job = new_record('job', item_id(args.id, place - 1), item, args.id)
    if item.error then enter(job, 'failed', 'error', item.error) else enter(job, 'queued') end
  end
else
  for _, facet in ipairs({ 'all', unpack(args.labels) }) do call('ZADD', index(args.owner, facet), record.number, args.id) end
  enter(record, 'queued', 'labels', table.concat(args.labels, ' '))
end
return { 'created', args.id, bells_wanted() }
