-- Joins the queue of writers, or renews the lease on a place in it.
-- Returns the place, counted from 1, or nil if there is no such network.
local writer, lease_ms = unpack(ARGV)

if redis.call('EXISTS', head) == 0 then
  return nil
end
local queue, place = live_queue(), 1
while queue[place] and queue[place][1] ~= writer do
  place = place + 1
end
queue[place] = {writer, now_ms() + lease_ms}
save_queue(queue)
return place
