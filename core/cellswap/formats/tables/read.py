"""From named columns to the variables that they hold."""

from dataclasses import replace

from cellswap.errors import InvalidInputError
from cellswap.formats.arrays.labels import labels_in
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.ids import Roster
from cellswap.formats.common.roles import role_of
from cellswap.formats.common.values import Array, Unusable, Variables
from cellswap.formats.reading import Reading
from cellswap.formats.tables.columns import Column, Columns
from cellswap.formats.tables.long import find_link_columns, link_tables
from cellswap.formats.tables.wide import wide_table, with_absent_links


def read_columns(
    table: Columns, roster: Roster, reading: Reading, budget: MemoryBudget, warnings: list[str]
) -> Variables:
    """In the network's order, and laid out as `axes` says, since the labels have settled what is what."""
    table = replace(table, names=roster.stations.without_stem(table.names))
    parts = find_link_columns(table, roster)
    if parts is None:
        table = with_absent_links(table, roster) if table.is_keyed else table
        return {"": laid_out(wide_table(table, roster, reading, warnings)[None], reading.axes)}
    tables = link_tables(table, parts, roster, reading, budget, warnings)
    return {
        name: slots if isinstance(slots, Unusable) else laid_out(slots, reading.axes)
        for name, slots in tables.items()
    }


def columns_among(variables: Variables) -> Columns | None:
    """A long table that was saved as a variable a column. Lists of ids beside an array repeat none."""
    ids = {name: labels_in(value) for name, value in variables.items() if role_of(name) in ("k", "j")}
    lists = [labels for labels in ids.values() if labels]
    if (
        len(lists) != 2
        or len(lists[0]) != len(lists[1])
        or all(len(set(each)) == len(each) for each in lists)
    ):
        return None
    columns: dict[str, Column] = {name: labels for name, labels in ids.items() if labels}
    for name, value in variables.items():
        if isinstance(value, Unusable) or value.dtype == object:
            continue
        if value.size == max(value.shape, default=0) == len(lists[0]):
            columns.setdefault(name, value.ravel())
    return Columns(list(columns), list(columns.values())) if len(columns) > 2 else None


def laid_out(slots: Array, axes: str | None) -> Array:
    """T x K x J in the order of `axes`."""
    axes = axes or "kj"
    if sorted(axes.replace("t", "")) != ["j", "k"]:
        raise InvalidInputError(f"a table has users and stations only, so axes must be kj or jk, not {axes}")
    if "t" in axes:
        return slots.transpose(["tkj".index(letter) for letter in axes])
    if len(slots) > 1:
        raise InvalidInputError(
            f"the table has {len(slots)} times, and each is a slot; pass axes=tkj to read them all from a "
            "file, or give the rows of one time"
        )
    table: Array = slots[0]
    return table if axes == "kj" else table.T
