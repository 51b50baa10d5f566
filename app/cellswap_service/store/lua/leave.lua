-- Gives up a place in the queue of writers.
save_queue(live_queue(ARGV[1]))
return 1
