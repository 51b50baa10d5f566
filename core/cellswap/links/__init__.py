"""Slots that are a list of links: who can be served, the best assignment, rates and a local search."""
