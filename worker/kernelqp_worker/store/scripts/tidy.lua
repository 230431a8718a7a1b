#!lua flags=allow-oom
-- Forget the files that were `deleted`, discard those that were `found` and are unknown, and say which to delete.
local AT_ONCE = 1000
call_with_all('ZREM', FILES, args.deleted)
for _, name in ipairs(args.found) do call('ZADD', FILES, 'NX', now, name) end
if now < tonumber(call('HGET', SWEEP, 'backup') or 0) then return {} end
return call('ZRANGE', FILES, '-inf', now, 'BYSCORE', 'LIMIT', 0, AT_ONCE)
