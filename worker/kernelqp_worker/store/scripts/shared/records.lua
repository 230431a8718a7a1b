-- Records, counters and news. A script may change each many times over, and a call to Redis is most of what a change
-- costs. So changes are gathered, and `write_back` stores them when the script ends.
local unwritten, batches, tallies = {}, {}, {}

-- A script reads each job once. A batch is read for each of its items, and is the same table each time.
local function read(kind, id)
  if kind == 'batch' and batches[id] then return batches[id] end
  local record = { kind = kind, id = id, key = key(kind, id) }
  local stored = call('HGETALL', record.key)
  if #stored == 0 then return nil end
  for i = 1, #stored, 2 do record[stored[i]] = stored[i + 1] end
  if kind == 'batch' then batches[id] = record end
  return record
end

local function changes_of(record)
  unwritten[record] = unwritten[record] or { fields = {}, events = {} }
  return unwritten[record]
end

-- A number must be whole, and false deletes the field.
local function set(record, field, value) record[field], changes_of(record).fields[field] = value, value end

local function add_events(job, events)
  local pending = changes_of(job).events
  for _, event in ipairs(events) do pending[#pending + 1] = event end
end

local function event_count(job) return call('LLEN', key('events', job.id)) + #changes_of(job).events end

local function discard_changes(record) unwritten[record] = nil end

local function write(record)
  local changes, entries = changes_of(record), {}
  for field, value in pairs(changes.fields) do
    if value then
      entries[#entries + 1] = field
      entries[#entries + 1] = type(value) == 'number' and whole(value) or value
    else
      call('HDEL', record.key, field)
    end
  end
  call_with_all('HSET', record.key, entries)
  call_with_all('RPUSH', key('events', record.id), changes.events)
  discard_changes(record)
end

local function tally(hash, field, amount)
  tallies[hash] = tallies[hash] or {}
  tallies[hash][field] = (tallies[hash][field] or 0) + amount
end

local function counted(hash, field)
  return (call('HGET', hash, field) or 0) + (tallies[hash] and tallies[hash][field] or 0)
end

-- By id, the word that tells the APIs of a record's end, or of a job's progress.
local news = {}

local function announce_end(record) news[record.id] = record.id end
local function announce_progress(job) news[job.id] = '+' .. job.id end

local function write_back()
  for record in pairs(unwritten) do write(record) end
  for hash, amounts in pairs(tallies) do
    for field, amount in pairs(amounts) do
      if amount ~= 0 then call('HINCRBY', hash, field, whole(amount)) end
    end
  end
  local words = {}
  for _, word in pairs(news) do words[#words + 1] = word end
  if #words > 0 then call('PUBLISH', CHANGES, table.concat(words, ' ')) end
end
