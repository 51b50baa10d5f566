"""Parquet, read in the child process."""

import io
from typing import Any

from cellswap.extras import require_extra
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.ids import label_text
from cellswap.formats.containers.subprocess_main import allow_memory

_BYTES_A_VALUE = 64

NamedColumns = tuple[list[str], list[Any], int, str]
"""The names, the columns, how many of the first are an index, and what the others together are called."""


def read(body: bytes, budget: MemoryBudget) -> NamedColumns:
    arrow, parquet = require_extra("pyarrow", "parquet"), require_extra("pyarrow.parquet", "parquet")
    allow_memory(len(body))
    file = parquet.ParquetFile(io.BytesIO(body), pre_buffer=False)
    before, footer = budget.left, file.metadata
    budget.spend_items(footer.num_columns)
    for group in map(footer.row_group, range(footer.num_row_groups)):
        for chunk in map(group.column, range(footer.num_columns)):
            values = max(chunk.num_values, group.num_rows, 0)
            budget.spend(
                max(chunk.total_uncompressed_size, 0) + _BYTES_A_VALUE * values, "the file's columns"
            )
    allow_memory(before - budget.left)
    table = file.read(use_threads=False)
    budget.limits.enforce("max_unpacked_bytes", table.nbytes, "bytes of the file's columns")
    columns = [_column(column, arrow) for column in table.columns]
    return _with_index(table.column_names, columns, table.schema.pandas_metadata or {})


def _column(column: Any, arrow: Any) -> list[Any]:
    values: list[Any] = column.to_pylist()
    if arrow.types.is_floating(column.type) or arrow.types.is_integer(column.type):
        return values
    return [label_text(value) for value in values]


def _with_index(names: list[str], columns: list[Any], pandas: dict[str, Any]) -> NamedColumns:
    """pandas stores its index as the last columns, or only describes it if it counts evenly."""
    titles: list[str] = []
    levels: list[Any] = []
    for level in pandas.get("index_columns", ()):
        if isinstance(level, str):
            levels.append(columns.pop(names.index(level)))
            names.remove(level)
            titles.append("" if level.startswith("__index_level_") else level)
        elif columns and len(counted := range(level["start"], level["stop"], level["step"])) == len(
            columns[0]
        ):
            levels.append(list(counted))
            titles.append(label_text(level["name"]))
    across = label_text((pandas.get("column_indexes") or [{}])[-1].get("name"))
    return [*titles, *names], [*levels, *columns], len(levels), across
