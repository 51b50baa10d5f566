-- Creates or replaces a network. Returns {revision, whether it was created}.
local network, users, token = unpack(ARGV)

local stored = redis.call('HMGET', head, 'network', 'revision')
if stored[1] == network then
  return {tonumber(stored[2]), 0}
end
redis.call('HSET', head, 'network', network, 'users', users, 'token', token)
local created = redis.call('HSETNX', head, 'life', token)
return {redis.call('HINCRBY', head, 'revision', 1), created}
