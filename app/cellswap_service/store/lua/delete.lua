-- Deletes a network if it has the tag given. Returns 1, 0 if it has another, or nil if there is no such network.
if not has_tag(ARGV[1]) then
  return 0
end
return redis.call('UNLINK', head, slots, accounts) > 0 and 1 or nil
