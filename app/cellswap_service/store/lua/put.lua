-- Creates or replaces a network if it has the tag given.
-- Returns {revision, life, whether it was created}, or 0 if it has another tag.
local tag, network, users, wants_sum_rate, token = unpack(ARGV)

if not has_tag(tag) then
  return 0
end
local stored = redis.call('HMGET', head, 'network', 'revision', 'life', 'wants_sum_rate')
if (stored[4] or '0') ~= wants_sum_rate then
  redis.call('HSET', head, 'wants_sum_rate', wants_sum_rate, 'token', token)
end
if stored[1] == network then
  return {tonumber(stored[2]), stored[3], 0}
end
redis.call('HSET', head, 'network', network, 'users', users, 'token', token)
local created = redis.call('HSETNX', head, 'life', token)
return {redis.call('HINCRBY', head, 'revision', 1), stored[3] or token, created}
