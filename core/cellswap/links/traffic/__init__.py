"""Demand, load and sleep: the load-coupling model of a time-shared network, and its search."""
