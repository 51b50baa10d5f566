"""Redis holds everything: its keys, its scripts and the embedded server."""
