-- Proves that a commit could be stored now, and changes nothing. Its keys are those of no network.
-- Returns the commands that this user may not run, or fails as a commit would. Its argument only takes up memory.
local index = KEYS[4]
local needed = {
  {'EXISTS', head}, {'GET', index}, {'HDEL', head, 'f'}, {'HGET', accounts, 'f'}, {'HINCRBY', head, 'f', '1'},
  {'HMGET', head, 'f'}, {'HSET', accounts, 'f', 'v'}, {'HSETNX', head, 'f', 'v'}, {'SET', index, 'v'}, {'TIME'},
  {'UNLINK', head, slots, accounts}, {'XADD', slots, '*', 'f', 'v'}, {'XLEN', slots}, {'XRANGE', slots, '-', '+'},
  {'XREAD', 'STREAMS', slots, '0'}, {'XREVRANGE', slots, '+', '-'}, {'XTRIM', slots, 'MAXLEN', '1'},
  {'ZADD', index, '0', 'm'}, {'ZRANGEBYLEX', index, '-', '+'}, {'ZREM', index, 'm'},
  {'EVAL', '', '0'}, {'EVALSHA', '', '0'},
}

local denied = {}
for _, command in ipairs(needed) do
  if redis.acl_check_cmd and not redis.acl_check_cmd(unpack(command)) then
    denied[#denied + 1] = command[1]
  end
end
if #denied == 0 then
  now_ms()
  redis.call('SET', head, '', 'XX') -- refused like any write, but there is no such key to set
end
return denied
