-- Records and counters. A script may change each many times over, and a call to Redis is most of what a change costs.
-- So a record is read once, and `write_back` stores all that has changed when the script ends.
local known, changed, tallies = {}, {}, {}

local function remember(record)
  known[record.key] = record
  return record
end

local function read(kind, id)
  local its_key = key(kind, id)
  if known[its_key] then return known[its_key] end
  local record, stored = { kind = kind, id = id, key = its_key }, call('HGETALL', its_key)
  for i = 1, #stored, 2 do record[stored[i]] = stored[i + 1] end
  return record.state and remember(record)
end

-- A number must be whole, and false deletes the field.
local function set(record, field, value)
  if not record.changes then record.changes, record.events, changed[#changed + 1] = {}, {}, record end
  record[field], record.changes[field] = value, value
end

-- An event comes after a change of some field.
local function add_event(job, event) job.events[#job.events + 1] = event end
local function event_count(job) return call('LLEN', key('events', job.id)) + #job.events end

-- By id, the word that tells the APIs of a record's end, or of a job's progress.
local news = {}

local function announce_end(record) news[record.id] = record.id end
local function announce_progress(job) news[job.id] = '+' .. job.id end

local function tally(hash, field, amount)
  local amounts = tallies[hash]
  if amounts then amounts[field] = (amounts[field] or 0) + amount else tallies[hash] = { [field] = amount } end
end

local function counted(hash, field)
  return (call('HGET', hash, field) or 0) + (tallies[hash] and tallies[hash][field] or 0)
end

local function write_record(record)
  local fields, count = {}, 0
  for field, value in pairs(record.changes) do
    if value then
      fields[count + 1], fields[count + 2], count = field, type(value) == 'number' and whole(value) or value, count + 2
    else
      call('HDEL', record.key, field)
    end
  end
  call_with_all('HSET', record.key, fields)
  call_with_all('RPUSH', key('events', record.id), record.events)
end

local function write_back()
  for _, record in ipairs(changed) do
    if not record.is_removed then write_record(record) end
  end
  for hash, amounts in pairs(tallies) do
    for field, amount in pairs(amounts) do
      if amount ~= 0 then call('HINCRBY', hash, field, whole(amount)) end
    end
  end
  local words = {}
  for _, word in pairs(news) do words[#words + 1] = word end
  if #words > 0 then call('PUBLISH', CHANGES, table.concat(words, ' ')) end
end
