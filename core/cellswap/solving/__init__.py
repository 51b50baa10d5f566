"""The life of one call: check the input, recall the last slot, pick an algorithm and report."""
