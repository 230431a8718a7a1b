#!lua flags=allow-oom
-- Start the retention of some restored records anew, at `time`. Returns how many.
local AT_ONCE = 2000
local ids = call('ZRANGE', ENDED, '-inf', '(' .. whole(args.time), 'BYSCORE', 'LIMIT', 0, AT_ONCE)
for _, id in ipairs(ids) do
  local record = read('job', id) or read('batch', id)
  set(record, 'restored', args.time)
  schedule_deletion(record, args.time)
end
return #ids
