-- What each owner, and all together, have in the store. A record is charged in three parts: `kept` until it is
-- deleted; `reserved`, for its payload and its result, until it ends; and `row_room`, for rows that are yet to come.
--
-- There are two pools: `bytes` is Redis's memory, and `file_bytes` the folder or bucket. Those three parts are in the
-- first. A large value is charged apart from them, as files.lua has it, to the pool that it lies in.

-- What Redis 7.0 takes beside the data, and Valkey less: for a record with its keys and indexes, a label, and an event.
local RECORD_BYTES, LABEL_BYTES, EVENT_BYTES = 2800, 400, 10
-- Every job is sure of room for about 50 rows of its trace. Further rows take what is free when they come.
local ROW_ROOM = 5500
-- This part of each pool is divided equally between the teams, and no team can take another's.
local RESERVES = 0.25
local POOLS = { 'bytes', 'file_bytes' }

local function account(owner) return key('account', owner) end

local function count(owner, field, amount)
  tally(account(owner), field, amount)
  tally(TOTALS, field, amount)
end

-- Room for what is yet to be written, of which a disk knows nothing.
local function promise(owner, pool, bytes)
  count(owner, pool, bytes)
  if pool == 'file_bytes' then tally(TOTALS, 'unwritten', bytes) end
end

local function charge_of(record) return record.kept + record.reserved + record.row_room end

local function record_bytes(description, labels) return RECORD_BYTES + #description + LABEL_BYTES * #labels end

local function rows_bytes(rows)
  local bytes = 0
  for _, row in ipairs(rows) do bytes = bytes + #row + EVENT_BYTES end
  return bytes
end

-- A limit of 0 is none, and gives nil.
local function limit_in(hash, field)
  local limit = tonumber(call('HGET', hash, field) or 0)
  return limit > 0 and limit or nil
end

-- What the other teams have in reserve, and how much of that they are not using.
local function others_reserves(owner, pool, room)
  local teams, reserves, unused = call('SMEMBERS', TEAMS), 0, 0
  for _, team in ipairs(teams) do
    if team ~= owner then
      local reserve = math.min(math.floor(RESERVES * room / #teams), limit_in(account(team), 'most_bytes') or math.huge)
      reserves, unused = reserves + reserve, unused + math.max(reserve - counted(account(team), pool), 0)
    end
  end
  return reserves, unused
end

-- Each limit on what this owner needs, by pool: its `name`, the bytes `needed`, the `most` that it allows, and what is
-- `free` now. `file_room` is nil where nothing bounds the files.
local function limits_on(owner, need, file_room)
  local own, limits = account(owner), {}
  local function add(name, needed, most, used)
    limits[#limits + 1] = { name = name, needed = needed, most = most, free = most - used }
  end

  local quota, percent = limit_in(own, 'most_bytes'), limit_in(own, 'most_percent')
  if quota then
    add('quota', need.bytes + need.file_bytes, quota, counted(own, 'bytes') + counted(own, 'file_bytes'))
  end
  local rooms = { bytes = limit_in(TOTALS, 'most_bytes'), file_bytes = file_room }
  for _, pool in ipairs(POOLS) do
    local room, used = rooms[pool], counted(TOTALS, pool)
    if room and need[pool] > 0 then
      if percent then add(pool .. ':share', need[pool], math.floor(room * percent / 100), counted(own, pool)) end
      local reserves, unused = 0, 0
      if used + need[pool] > (1 - RESERVES) * room then reserves, unused = others_reserves(owner, pool, room) end
      add(pool, need[pool], room - reserves, used + unused - reserves)
    end
  end
  return limits
end

local function set_terms(room, terms)
  call('HSET', TOTALS, 'most_bytes', whole(room))
  for owner, own in pairs(terms) do
    call('SADD', OWNERS, owner)
    call('HSET', account(owner), 'name', own.name, 'most_bytes', whole(own.most_bytes),
      'most_percent', own.most_percent, 'most_running', own.most_running)
  end
end
