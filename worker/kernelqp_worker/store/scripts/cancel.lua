#!lua flags=allow-oom
-- Cancel a job, or what is left of a batch. A slot that is running it learns so from its next report.
local function cancel(job)
  if job and is_live(job) then enter(job, 'cancelled') end
end

local record = read(args.kind, args.id)
if args.kind == 'job' then
  cancel(record)
elseif record and is_live(record) then
  call('HSET', record.key, 'ending', 'cancelled')
  for place = 0, record.size - 1 do cancel(read('job', item_id(args.id, place))) end
end
