-- Every script starts with this file. A script sees one network, whose keys share a hash tag.
--
-- head      hash: network (JSON), users (ids, a line each; none if the network is open), revision,
--           life (random, set at creation), token (random, changed by every write), slot (the latest),
--           count (of slots ever stored), ledger (of the latest slot's users: see control/ledger.py),
--           expired (the highest slot dropped), queue (JSON: the replicas waiting to write),
--           wants_sum_rate (1 if the network named that utility, and did not just leave it at its default)
-- slots     stream: entry <slot>-1 holds decision (JSON), request (a fingerprint) and batch; and if users left
--           an open network with it, as_of (the count before it) and left (their ids, a line each)
-- accounts  hash: user id to its sums over the stays that have ended, as a JSON array: as_of (the count when it
--           left, or 0 once it is back), three values of format 1, the rate, handovers, and slots by station
--
-- Slot numbers stay strings, since Lua prints a large number with an exponent.
local head, slots, accounts = KEYS[1], KEYS[2], KEYS[3]

local function now_ms()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

-- A tag is <life>-<revision>. '' expects no network, and '*' expects nothing in particular.
local function has_tag(expected)
  local stored = redis.call('HMGET', head, 'life', 'revision')
  return expected == '*' or expected == (stored[1] and stored[1] .. '-' .. stored[2] or '')
end

local function slot_of(entry)
  return string.match(entry[1], '^%d+')
end

local function lines_of(text)
  local lines = {}
  for line in string.gmatch(text, '[^\n]+') do
    lines[#lines + 1] = line
  end
  return lines
end

-- Calls `visit` with some of the users and their accounts, until it has had all.
local function each_batch(users, visit)
  for first = 1, #users, 1000 do -- unpack takes a few thousand values at most
    local some = {unpack(users, first, math.min(first + 999, #users))}
    visit(some, redis.call('HMGET', accounts, unpack(some)))
  end
end

-- The waiting replicas as {writer, lease's end}, first in line first, without `leaving` and the lapsed.
local function live_queue(leaving)
  local queue, stored = {}, redis.call('HGET', head, 'queue')
  if stored then
    local now = now_ms()
    for _, place in ipairs(cjson.decode(stored)) do
      if place[2] > now and place[1] ~= leaving then
        queue[#queue + 1] = place
      end
    end
  end
  return queue
end

local function save_queue(queue)
  if #queue == 0 then
    redis.call('HDEL', head, 'queue')
  else
    redis.call('HSET', head, 'queue', cjson.encode(queue))
  end
end
