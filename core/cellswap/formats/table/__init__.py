"""A K x J table as spreadsheets and scripts save it."""

from cellswap.formats.table.read import read_sheets, read_table

__all__ = ["read_sheets", "read_table"]
