"""The REST controller around the cellswap solver, with its client and command line."""
