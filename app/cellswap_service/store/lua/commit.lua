-- Stores the slots of one request and the accounts after them, or nothing. Returns 1 or 0.
-- It refuses slots that were solved against an older state, and a writer who is not first in line.
local solved_against, token, writer, request, batch, keep = unpack(ARGV, 1, 6)
local texts, texts_left = ARGV[7], tonumber(ARGV[8]) -- user ids and accounts by turns, each ended by a zero byte
local FIRST_SLOT = 9 -- from here on, pairs of slot and decision
local MOST_EXTRA_DROPPED = 64 -- so that a shortened history shrinks without a long pause

local first_in_line = live_queue()[1]
if redis.call('HGET', head, 'token') ~= solved_against or (first_in_line and first_in_line[1] ~= writer) then
  return 0
end

-- Redis undoes nothing when a script fails. But it refuses a write for being full or read-only
-- only if that write is the script's first, so either all of these happen or none.
local added = 0
for index = FIRST_SLOT, #ARGV, 2 do
  redis.call('XADD', slots, ARGV[index] .. '-1', 'decision', ARGV[index + 1], 'request', request, 'batch', batch)
  added = added + 1
end
redis.call('HSET', head, 'token', token, 'slot', ARGV[#ARGV - 1])
redis.call('HINCRBY', head, 'count', added)

local at = 1
while texts_left > 0 do
  local step = math.min(texts_left, 2000) -- unpack takes a few thousand values at most
  local fields = {struct.unpack(string.rep('s', step), texts, at)}
  redis.call('HSET', accounts, unpack(fields, 1, step))
  at, texts_left = fields[step + 1], texts_left - step
end

local length = redis.call('XLEN', slots)
local excess = math.min(length - keep, added + MOST_EXTRA_DROPPED)
if excess > 0 then
  local dropped = redis.call('XRANGE', slots, '-', '+', 'COUNT', excess)
  redis.call('HSET', head, 'expired', slot_of(dropped[excess]))
  redis.call('XTRIM', slots, 'MAXLEN', length - excess)
end
if first_in_line then
  save_queue(live_queue(writer))
end
return 1
