"""Bytes to CSI, networks and start vectors. Formats are known by their content."""
