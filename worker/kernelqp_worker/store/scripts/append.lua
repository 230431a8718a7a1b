#!lua flags=allow-oom
-- Write the next piece of a file that lies in Redis, unless the file has been discarded. Its room is held already.
local written = tonumber(call('HGET', DRAFTS, args.file))
if not written or written < args.offset then return 0 end
call('SETRANGE', args.file, args.offset, args.piece)
call('HSET', DRAFTS, args.file, whole(math.max(written, args.offset + #args.piece)))
return 1
