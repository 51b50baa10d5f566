"""The life of a slot, and what a network remembers: admission, turns, sums and following."""
