-- Whose job runs next. Each owner has a queue, and those with a job in it contend for the slots.
--
-- This is start-time fair queuing. The contender that has had the fewest microseconds goes next. `clock` is the count
-- of the last to be served, and one who comes from behind is moved up to it, so that idling earns no credit.

-- A turn costs this much at once, so that slots that claim in the same moment serve different owners.
local TURN_MICROSECONDS = 1000
-- Scores are a priority times this, plus the job's number.
local PRIORITY_STEP = 1e13

local function queue_of(owner) return key('waiting', owner) end

local function enqueue(owner, jobs)
  local entries = {}
  for i, job in ipairs(jobs) do
    entries[2 * i - 1], entries[2 * i] = whole((9 - job.priority) * PRIORITY_STEP + job.number), job.id
  end
  call_with_all('ZADD', queue_of(owner), entries)
  call('SADD', CONTENDERS, owner)
end

local function dequeue(owner, ids)
  call_with_all('ZREM', queue_of(owner), ids)
  if call('EXISTS', queue_of(owner)) == 1 then return end
  call('SREM', CONTENDERS, owner)
  if call('EXISTS', CONTENDERS) == 0 then call('UNLINK', TURNS) end
end

-- How many of the owner's jobs could start now, under its cap.
local function startable(owner)
  local waiting, cap = call('ZCARD', queue_of(owner)), tonumber(call('HGET', account(owner), 'most_running') or 0)
  return cap == 0 and waiting or math.max(math.min(waiting, cap - counted(account(owner), 'running')), 0)
end

local function take_turn()
  local chosen, least = nil, math.huge
  for _, owner in ipairs(call('SMEMBERS', CONTENDERS)) do
    local had = tonumber(call('HGET', TURNS, owner) or 0)
    if had < least and startable(owner) > 0 then chosen, least = owner, had end
  end
  if chosen then
    local start = math.max(least, tonumber(call('HGET', TURNS, 'clock') or 0))
    call('HSET', TURNS, 'clock', whole(start), chosen, whole(start + TURN_MICROSECONDS))
  end
  return chosen
end

-- Time that no other owner was waiting for moves the clock too. So it is not held against this one, and what the others
-- had of the slots wears off while they are away.
local function spend(owner, microseconds)
  tally(account(owner), 'microseconds', microseconds)
  local contenders = call('SCARD', CONTENDERS)
  if contenders > 0 then call('HINCRBY', TURNS, owner, whole(microseconds)) end
  if contenders == 1 and call('SISMEMBER', CONTENDERS, owner) == 1 then
    call('HINCRBY', TURNS, 'clock', whole(microseconds))
  end
end

local function live_workers() return call('ZCOUNT', WORKERS, now, '+inf') end

local function all_startable()
  local jobs = 0
  for _, owner in ipairs(call('SMEMBERS', CONTENDERS)) do jobs = jobs + startable(owner) end
  return jobs
end

-- A slot that wakes works until nothing can start, so one waiting message for each slot is enough.
local function wakeups_wanted()
  return math.max(math.min(all_startable(), math.max(live_workers(), 1)) - call('LLEN', WAKEUPS), 0)
end
