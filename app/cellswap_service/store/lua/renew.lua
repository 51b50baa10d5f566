-- Renews the lease of the writer whose turn it is. Unlike a join, it does nothing after that writer's commit.
local writer, lease_ms = unpack(ARGV)

local queue = live_queue()
if queue[1] and queue[1][1] == writer then
  queue[1][2] = now_ms() + lease_ms
  save_queue(queue)
end
return 1
