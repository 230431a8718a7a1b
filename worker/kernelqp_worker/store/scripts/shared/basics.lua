-- What every script begins with. The keys are described in layout.py.
local args = cmsgpack.unpack(ARGV[1])
local call = redis.call
local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local LEASES, EXPIRY, ENDED, UPLOADS = 'kqp:leased', 'kqp:expiring', 'kqp:ended', 'kqp:uploads'
local OWNERS, CONTENDERS, TURNS, TOTALS = 'kqp:owners', 'kqp:contenders', 'kqp:turns', 'kqp:totals'
local SLOTS, MEMORIES, METRICS = 'kqp:slots:' .. FORMAT, 'kqp:memories', 'kqp:metrics'
local TEAMS, SWEEP, WAKEUPS, CHANGES = 'kqp:teams', 'kqp:sweep', 'kqp:bells', 'kqp:changes'
-- Each record of format 1 is in one of these sets, itself or through its batch.
local FORMAT_1_SETS = { 'kqp:queue', 'kqp:leases', 'kqp:expiry' }
-- The scores of those records begin here, which leaves out the fence of create.lua.
local PAST_THE_FENCE = '(-inf'

local function key(kind, id) return 'kqp:' .. kind .. ':' .. id end
local function is_live(record) return record.state == 'queued' or record.state == 'running' end
local function whole(number) return string.format('%d', number) end
local function item_id(batch, place) return batch .. '-' .. whole(place) end

local function index(kind, owner, facet) return key(kind == 'job' and 'index' or 'batches', owner .. ':' .. facet) end

-- Lua's `unpack` takes only so many values. The number is even, as they may be pairs.
local function call_with_all(command, its_key, values)
  local AT_ONCE = 1000
  for from = 1, #values, AT_ONCE do
    call(command, its_key, unpack(values, from, math.min(from + AT_ONCE - 1, #values)))
  end
end
