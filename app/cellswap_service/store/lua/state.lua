-- Returns all that the next slot is solved against, or nil if there is no such network.
local state = redis.call('HMGET', head, 'network', 'revision', 'life', 'token', 'slot', 'count', 'users')
if not state[1] then
  return nil
end
local texts = {}
for user in string.gmatch(state[7], '[^\n]+') do
  texts[#texts + 1] = user
  texts[#texts + 1] = redis.call('HGET', accounts, user) or '[]'
end
texts[#texts + 1] = ''
state[7] = table.concat(texts, '\0')
return state
