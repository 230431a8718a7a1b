#!lua flags=allow-oom
-- Have no file deleted for the next `duration`, while a backup copies them. Returns whether that was so until now.
local was_held = now < tonumber(call('HGET', SWEEP, 'backup') or 0)
call('HSET', SWEEP, 'backup', now + args.duration)
return was_held and 1 or 0
