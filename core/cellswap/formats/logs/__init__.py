"""Logs: tables of reports, of one slot or of many, read as a stream."""
