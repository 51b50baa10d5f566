"""What the service costs around the solver. Run `python -m benchmarks.service [PART...]` in a clone."""
