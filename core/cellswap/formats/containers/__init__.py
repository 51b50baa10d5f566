"""Bytes, or the objects that a caller holds, to named arrays or rows. Nothing here knows the network."""
