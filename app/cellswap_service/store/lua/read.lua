-- Reads entries from one bound toward the other, until it has `count` of them or `bytes` of decisions.
-- Returns {life, latest slot, highest expired slot, {slot, decision, request, batch}...},
-- or nil if there is no such network.
local command, from, to = unpack(ARGV, 1, 3) -- XRANGE or XREVRANGE, and its bounds
local count, bytes = tonumber(ARGV[4]), tonumber(ARGV[5])

local reply = redis.call('HMGET', head, 'life', 'slot', 'expired')
if not reply[1] then
  return nil
end
local step = 1
while count > 0 and bytes > 0 do
  local entries = redis.call(command, slots, from, to, 'COUNT', step)
  local largest = 1
  for _, entry in ipairs(entries) do
    local decision = entry[2][2]
    reply[#reply + 1] = {slot_of(entry), decision, entry[2][4], entry[2][6]}
    largest = math.max(largest, #decision)
    bytes = bytes - #decision
  end
  if #entries < step then
    break
  end
  from, count = '(' .. entries[step][1], count - step
  step = math.min(count, math.ceil(bytes / largest), 64)
end
return reply
