-- Whose job runs next. Each owner has a queue, and those with a job in it contend for the slots.
--
-- This is start-time fair queuing. The contender that has had the fewest microseconds goes next. `clock` is the count
-- of the last to be served, and one who comes from behind is moved up to it, so that idling earns no credit.

-- A turn costs this much at once, so that slots that claim in the same moment serve different owners.
local TURN_MICROSECONDS = 1000
-- Scores are a priority times this, plus the job's number.
local PRIORITY_STEP = 1e13
-- A job that `outgrew` a slot has had its turn, and goes first. Its score is minus that slot's megabytes times this.
local MEGABYTE_STEP = 1e9
-- A slot counts as there for this long after it was last heard from, so that jobs wait for it through a restart.
local LARGE_SLOT_AWAITED = 120000

local function queue_of(owner) return key('waiting', owner) end

local function score_of(job)
  if job.outgrew then return job.number % MEGABYTE_STEP - job.outgrew * MEGABYTE_STEP end
  return (9 - job.priority) * PRIORITY_STEP + job.number
end

local function is_a_larger_slot_there(megabytes)
  for _, other in ipairs(call('ZRANGE', MEMORIES, now - LARGE_SLOT_AWAITED, '+inf', 'BYSCORE')) do
    if tonumber(other) > megabytes then return true end
  end
  return false
end

-- The lowest score that such a slot may take. The largest takes every job, if only to fail it.
local function reach_of(megabytes)
  return is_a_larger_slot_there(megabytes) and whole((1 - megabytes) * MEGABYTE_STEP) or '-inf'
end

local function enqueue(owner, jobs)
  local entries = {}
  for i, job in ipairs(jobs) do
    entries[2 * i - 1], entries[2 * i] = whole(score_of(job)), job.id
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

-- How many of the owner's jobs could start now, under its cap, on a slot of this reach or else on any.
local function startable(owner, reach)
  local waiting = call('ZCOUNT', queue_of(owner), reach or '-inf', '+inf')
  local cap = limit_in(account(owner), 'most_running')
  return cap and math.max(math.min(waiting, cap - counted(account(owner), 'running')), 0) or waiting
end

local function take_turn(reach)
  local chosen, least = nil, math.huge
  for _, owner in ipairs(call('SMEMBERS', CONTENDERS)) do
    local had = tonumber(call('HGET', TURNS, owner) or 0)
    if had < least and startable(owner, reach) > 0 then chosen, least = owner, had end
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

local function live_workers() return call('ZCOUNT', SLOTS, now, '+inf') end

local function all_startable(reach)
  local jobs = 0
  for _, owner in ipairs(call('SMEMBERS', CONTENDERS)) do jobs = jobs + startable(owner, reach) end
  return jobs
end

-- A slot that wakes works until nothing can start, so one waiting message for each slot is enough.
local function wakeups_wanted()
  return math.max(math.min(all_startable(), math.max(live_workers(), 1)) - call('LLEN', WAKEUPS), 0)
end
