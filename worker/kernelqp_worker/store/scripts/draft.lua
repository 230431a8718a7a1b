#!lua flags=allow-oom
-- Announce the file that a slot is about to write a result to, if the job is still its own. It goes with the lease.
local job = read('job', args.id)
if not job or job.lease ~= args.lease then return 0 end
announce_file(args.file, args.size)
set(job, 'draft', args.file)
return 1
