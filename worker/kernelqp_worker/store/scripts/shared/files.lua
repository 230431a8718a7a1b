-- Large values, each written once to a file that its record then names, as "NAME SIZE". Where there is no folder or
-- bucket, a file is a string in Redis, and its name is its key.
--
-- A file is announced here before its first byte is written, and forgotten only after it has been deleted. So no record
-- lacks its file, and a file that is not known here is a stray.
local FILES, DRAFTS = 'kqp:files', 'kqp:drafts'
-- A score in FILES is one of these, or else the time at which the file is to be deleted.
local BEING_WRITTEN, NAMED = 1e15, 2e15
-- A deletion waits for the readers who have just seen the record, and until Redis has synced the change to its disk.
local DELETION_DELAY = 3000

local function file_name(pool, id, suffix) return (pool == 'bytes' and 'kqp:file:' or '') .. id .. '.' .. suffix end
local function pool_of(name) return string.sub(name, 1, 4) == 'kqp:' and 'bytes' or 'file_bytes' end

local function file_in(field)
  local name, size = string.match(field or '', '(%S+) (%d+)')
  return name, tonumber(size)
end

local function announce_file(name, size)
  if pool_of(name) == 'file_bytes' then return call('ZADD', FILES, whole(BEING_WRITTEN), name) end
  -- A string that grew piece by piece would be copied each time, and given more memory than it needs.
  call('SETRANGE', name, whole(size - 1), '\0')
  call('HSET', DRAFTS, name, 0)
end

-- Its writer says that it is whole, but a failover may have lost the announcement, or some of the pieces.
local function is_written(name, size)
  if pool_of(name) == 'file_bytes' then return tonumber(call('ZSCORE', FILES, name)) == BEING_WRITTEN end
  return tonumber(call('HGET', DRAFTS, name)) == size
end

local function discard_file(name)
  if pool_of(name) == 'file_bytes' then return call('ZADD', FILES, now + DELETION_DELAY, name) end
  call('UNLINK', name)
  call('HDEL', DRAFTS, name)
end

local function attach_file(record, field, name, size)
  if pool_of(name) == 'file_bytes' then call('ZADD', FILES, whole(NAMED), name) else call('HDEL', DRAFTS, name) end
  set(record, field, name .. ' ' .. whole(size))
  count(record.owner, pool_of(name), size)
end

local function detach_file(record, field)
  local name, size = file_in(record[field])
  if not name then return end
  discard_file(name)
  set(record, field, false)
  count(record.owner, pool_of(name), -size)
end

-- A job whose result may be large has `result_room` for it, in the pool `results_in`, until it ends.
local function free_result_room(job)
  if not job.result_room then return end
  promise(job.owner, job.results_in, -job.result_room)
  set(job, 'result_room', false)
end

-- A submission's file is written before its record is made, under an upload, which holds its room meanwhile.
local function upload_name(id, owner, need, file)
  return table.concat({ id, owner, whole(need.bytes), 0, whole(need.file_bytes), file }, ' ')
end

-- Gives back its room, and says whether it was open. One that format 2 left has only the first four words.
local function close_upload(upload)
  local owner, bytes, file_bytes = string.match(upload, '%S+ (%S+) (%d+) %d+ ?(%d*)')
  if call('ZREM', UPLOADS, upload) == 0 then return false end
  promise(owner, 'bytes', -bytes)
  promise(owner, 'file_bytes', -(tonumber(file_bytes) or 0))
  return true
end

local function give_up(upload)
  local id, items, file = string.match(upload, '(%S+) %S+ %d+ (%d+) ?%d* ?(%S*)')
  close_upload(upload)
  if file ~= '' then return discard_file(file) end
  -- Format 2 wrote each payload under its own key.
  call('UNLINK', key('payload', id))
  for place = 0, items - 1 do call('UNLINK', key('payload', item_id(id, place))) end
end
