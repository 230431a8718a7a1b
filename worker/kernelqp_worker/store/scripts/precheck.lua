#!lua
-- Refuse a large submission before it is read, if the least that it will need does not fit. A repeat needs no room.
if args.once and call('EXISTS', once_key()) == 1 then return nil end
set_terms(args.room, args.terms)
local need = { bytes = RECORD_BYTES, file_bytes = 0 }
need[args.pool] = need[args.pool] + args.least
return too_many(1) or no_room(need)
