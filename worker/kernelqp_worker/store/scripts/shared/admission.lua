-- Whether a submission may be stored. An answer is a verdict, an id and the slots to wake; and for a refusal the bytes
-- or jobs that were needed and available, and the name of the limit.

local function once_key() return args.once and key('once', args.owner .. ':' .. args.once) end

local function refusal(verdict, needed, available, limit)
  tally(METRICS, 'refused:' .. verdict, 1)
  return { verdict, '', 0, needed, available, limit or '' }
end

local function too_many(jobs)
  local places = args.most_queued - counted(account(args.owner), 'queued')
  if jobs > places then return refusal('too-many-jobs', jobs, places) end
end

-- What can never fit is told first, and by the widest limit. What cannot fit now is told by the owner's own first.
local function no_room(need)
  local NEVER = { bytes = 'beyond-store', file_bytes = 'disk-full' }
  local NOT_NOW = { bytes = 'store-full', file_bytes = 'disk-full' }
  local function by(limit, verdict, available)
    -- The readiness of the service tells of this, for as long as it would not fit.
    if verdict == NOT_NOW[limit.name] then call('HSET', TOTALS, 'refused_' .. limit.name, whole(limit.needed)) end
    return refusal(verdict, limit.needed, available, limit.name)
  end

  local limits = limits_on(args.owner, need, args.file_room)
  for place = #limits, 1, -1 do
    local limit = limits[place]
    if limit.needed > limit.most then return by(limit, NEVER[limit.name] or 'beyond-quota', limit.most) end
  end
  for _, limit in ipairs(limits) do
    if limit.needed > limit.free then return by(limit, NOT_NOW[limit.name] or 'over-quota', limit.free) end
  end
  -- Redis's disk must hold the new work as it is logged and again when the log is rewritten, beside this much.
  local DISK_MARGIN = 4000000
  local disk_need = counted(TOTALS, 'bytes') + 2 * need.bytes + DISK_MARGIN
  if args.free_disk and disk_need > args.free_disk then
    call('HSET', TOTALS, 'refused_disk', whole(disk_need))
    return refusal('disk-full', disk_need, args.free_disk)
  end
end
