-- Stores the slots of one request, with the ledger and the accounts after them, or nothing. Returns 1 or 0.
-- It refuses slots that were solved against an older state, and a writer who is not first in line.
local solved_against, token, writer, request, batch, keep, ledger = unpack(ARGV, 1, 7)
local FIRST_SLOT = 9 -- from here on, pairs of slot and decision
local last_slot = FIRST_SLOT + 2 * (ARGV[8] - 1)
local turnover = last_slot + 2 -- from here on, for each slot in which users came or went: slot, arrivals, departures

-- So that a shortened history shrinks without a long pause. No upload brings as many departures.
local extra_to_drop, left_to_forget = 64, 120000

local first_in_line = live_queue()[1]
if redis.call('HGET', head, 'token') ~= solved_against or (first_in_line and first_in_line[1] ~= writer) then
  return 0
end

local function write_accounts(fields)
  if #fields > 0 then
    redis.call('HSET', accounts, unpack(fields))
  end
end

-- An account whose user is back must outlast the slot in which that user left.
local function welcome(arrivals)
  each_batch(lines_of(arrivals), function(users, stored)
    local fields = {}
    for at, account in ipairs(stored) do
      if account then
        fields[#fields + 1] = users[at]
        fields[#fields + 1] = string.gsub(account, '^%[%d+', '[0')
      end
    end
    write_accounts(fields)
  end)
end

local function added_up(account, sums)
  local old, new = cjson.decode(account), cjson.decode('[' .. sums)
  for station, count in pairs(new[3]) do
    old[7][station] = (old[7][station] or 0) + count
  end
  -- cjson would round the rate to 14 digits.
  return string.format('%.17g,%d,%s]', old[5] + new[1], old[6] + new[2], cjson.encode(old[7]))
end

-- Adds each leaver's sums to its account. Returns their ids.
local function see_off(departures, as_of)
  local leavers, sums_of = {}, {}
  for user, sums in string.gmatch(departures, '(%Z+)%z(%Z+)%z') do
    leavers[#leavers + 1], sums_of[user] = user, sums
  end
  local opening = '[' .. as_of .. ',null,0,0,'
  each_batch(leavers, function(users, stored)
    local fields = {}
    for at, user in ipairs(users) do
      fields[2 * at - 1] = user
      fields[2 * at] = opening .. (stored[at] and added_up(stored[at], sums_of[user]) or sums_of[user])
    end
    write_accounts(fields)
  end)
  return leavers
end

-- Of those who left in a slot that expires, whoever has not been back since.
local function forget(as_of, ids)
  local opening, leavers = '[' .. as_of .. ',', lines_of(ids)
  each_batch(leavers, function(users, stored)
    local gone = {}
    for at, account in ipairs(stored) do
      if account and string.sub(account, 1, #opening) == opening then
        gone[#gone + 1] = users[at]
      end
    end
    if #gone > 0 then
      redis.call('HDEL', accounts, unpack(gone))
    end
  end)
  left_to_forget = left_to_forget - #leavers
end

local function expire()
  local length = redis.call('XLEN', slots)
  local excess, dropped = math.min(length - keep, extra_to_drop), 0
  if excess <= 0 or left_to_forget <= 0 then
    return
  end
  local oldest = redis.call('XRANGE', slots, '-', '+', 'COUNT', excess)
  while dropped < excess and left_to_forget > 0 do
    dropped = dropped + 1
    local fields = oldest[dropped][2]
    if fields[8] then
      forget(fields[8], fields[10])
    end
  end
  redis.call('HSET', head, 'expired', slot_of(oldest[dropped]))
  redis.call('XTRIM', slots, 'MAXLEN', length - dropped)
  extra_to_drop = extra_to_drop - dropped
end

-- Redis undoes nothing when a script fails. But it refuses a write for being full or read-only
-- only if that write is the script's first, so either all of these happen or none.
redis.call('HSET', head, 'token', token, 'slot', ARGV[last_slot], 'ledger', ledger)
local decided = redis.call('HINCRBY', head, 'count', ARGV[8]) - ARGV[8]
for index = FIRST_SLOT, last_slot, 2 do
  local entry = {ARGV[index] .. '-1', 'decision', ARGV[index + 1], 'request', request, 'batch', batch}
  if ARGV[turnover] == ARGV[index] then
    if index > FIRST_SLOT then
      expire() -- Whom the earlier slots of this upload have outlasted comes back as a stranger.
    end
    local as_of = string.format('%d', decided)
    welcome(ARGV[turnover + 1])
    local leavers = see_off(ARGV[turnover + 2], as_of)
    if #leavers > 0 and redis.call('HGET', head, 'users') == '' then
      entry[8], entry[9], entry[10], entry[11] = 'as_of', as_of, 'left', table.concat(leavers, '\n')
    end
    turnover = turnover + 3
  end
  redis.call('XADD', slots, unpack(entry))
  decided, extra_to_drop = decided + 1, extra_to_drop + 1
end
expire()
if first_in_line then
  save_queue(live_queue(writer))
end
return 1
