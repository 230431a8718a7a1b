#!lua flags=no-writes
-- A page of a batch's items.
local PAGE_BYTES = 8000000
local items, bytes = {}, 0
for place = args.first, args.first + args.count - 1 do
  local id = item_id(args.id, place)
  local fields = call('HMGET', key('job', id), 'state', 'error')
  if not fields[1] or bytes > PAGE_BYTES then break end
  local result = call('GET', key('result', id)) or ''
  items[#items + 1], bytes = { fields[1], fields[2] or '', result }, bytes + #result
end
return items
