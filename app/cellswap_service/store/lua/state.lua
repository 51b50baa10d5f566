-- Returns all that the next slot is solved against, or nil if there is no such network.
-- With an argument, it adds the accounts of the association matrix's rows.
local state = redis.call(
  'HMGET', head, 'network', 'revision', 'life', 'token', 'slot', 'count', 'ledger', 'wants_sum_rate')
if not state[1] then
  return nil
end

local function accounts_of(ids)
  local texts = {}
  each_batch(lines_of(ids), function(_, stored)
    for _, account in ipairs(stored) do
      texts[#texts + 1] = account or '[]'
    end
  end)
  return '[' .. table.concat(texts, ',') .. ']'
end

state[9] = state[7] and 1 or 0
if state[6] and not state[7] then -- Format 1 had no ledger, and kept the history in the accounts.
  local latest = redis.call('XREVRANGE', slots, '+', '-', 'COUNT', 1)[1]
  local ids = table.concat(cjson.decode(latest[2][2]).users, '\n')
  state[7] = ids .. '\0' .. accounts_of(ids)
end
state[7] = state[7] or ''
if ARGV[1] then
  local listed = redis.call('HGET', head, 'users')
  state[10] = accounts_of(listed ~= '' and listed or string.match(state[7], '^%Z*'))
end
return state
