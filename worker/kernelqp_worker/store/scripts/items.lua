#!lua flags=no-writes
-- A page of a batch's items. It is short, as Redis's buffer for the reply counts against its memory.
-- A large result is left for the caller to fetch, and its record comes in its place.
local PAGE_BYTES = 1000000
local items, bytes = {}, 0
for place = args.first, args.first + args.count - 1 do
  local id = item_id(args.id, place)
  local state, failure, start, cut, kept, file = unpack(
    call('HMGET', key('job', id), 'state', 'error', 'trace_start', 'trace_cut', 'kept', 'result_file'))
  if not state or bytes > PAGE_BYTES then break end
  local is_large = file or tonumber(kept) > LARGE_BYTES
  local result = not is_large and call('GET', key('result', id))
  local events = result and args.traces and call('LRANGE', key('events', id), start, -1) or {}
  local record = is_large and call('HGETALL', key('job', id)) or {}
  items[#items + 1] = { state, failure or '', result or '', events, cut and 1 or 0, record }
  bytes = bytes + kept - RECORD_BYTES + (select(2, file_in(file)) or 0)
end
return items
