"""From a table in any container to the variables that it holds."""

import io
import re
from dataclasses import replace
from functools import partial

from cellswap.errors import InvalidInputError, UnknownFormatError
from cellswap.formats.arrays.labels import labels_in
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.ids import Roster
from cellswap.formats.common.roles import role_of
from cellswap.formats.common.values import Array, Unusable, Variables
from cellswap.formats.common.wording import FORMATS, listed, quoted
from cellswap.formats.reading import KINDS, Reading
from cellswap.formats.tables.delimited import text_source
from cellswap.formats.tables.long import find_link_columns, link_tables
from cellswap.formats.tables.rows import TableFinder
from cellswap.formats.tables.table import Column, Table, TableSource
from cellswap.formats.tables.wide import own_column, wide_table, with_absent_links
from cellswap.model.network import Network

_BYTES_A_SEPARATOR = 32
_ONE_LINE = "the text is a single line; curl's -d strips line breaks, so send a file with --data-binary @FILE"


def read_text(
    text: bytes, network: Network, reading: Reading, budget: MemoryBudget, warnings: list[str]
) -> Variables:
    budget.spend(len(text) + _BYTES_A_SEPARATOR * sum(map(text.count, b",;\t|\n")), "the table's text")
    finder = TableFinder(network, reading)
    try:
        return _read_source(
            text_source(partial(io.BytesIO, text), finder), finder.roster, reading, budget, warnings
        )
    except (InvalidInputError, UnknownFormatError) as error:
        sizes = list(map(len, finder.roster))
        if re.search(rb"[\r\n]", text) or not re.search(rb"\d", text) or max(sizes) == 1:
            raise
        raise type(error)(_ONE_LINE if min(sizes) > 1 else f"{error}. Also, {_ONE_LINE}") from None


def read_sheets(
    sheets: dict[str, list[list[str]]],
    network: Network,
    reading: Reading,
    budget: MemoryBudget,
    warnings: list[str],
) -> Variables:
    """A workbook's tables. `variable` names a sheet, or a column of a long table."""
    filled = {name: cells for name, cells in sheets.items() if any(map(any, cells))}
    if reading.variable in filled:
        filled = {name: cells for name, cells in filled.items() if name == reading.variable}
    finder = TableFinder(network, reading)
    variables: Variables = {}
    faults = []
    for name, cells in filled.items():
        own: list[str] = []
        try:
            found = _read_source(finder.in_sheet(cells), finder.roster, reading, budget, own)
        except (InvalidInputError, UnknownFormatError) as error:
            faults.append(f"sheet {quoted(name)}: {str(error)[:400]}")
            variables[name] = Unusable(f"a sheet that cannot be read: {error}")
            # A sheet of notes is no rival, but a faulty table may be the one that was meant.
            if isinstance(error, InvalidInputError) and name not in KINDS:
                warnings.append(f"skipped {faults[-1]}")
            continue
        warnings += [f"sheet {quoted(name)}: {warning}" if len(filled) > 1 else warning for warning in own]
        for column, value in found.items():
            is_named = column in KINDS or len(found) > 1 or column == reading.variable
            prefix = f"{name}." if len(filled) > 1 else ""
            variables[prefix + column if is_named and reading.variable != name else name] = value
        if reading.variable == name and len(found) > 1:
            raise InvalidInputError(f"sheet {quoted(name)} has several measured columns; keep one")
    if len(faults) == len(filled):
        raise InvalidInputError(listed(faults[:2], "; ") or "the workbook is empty; expected a table in it")
    return variables


def _read_source(
    source: TableSource | None, roster: Roster, reading: Reading, budget: MemoryBudget, warnings: list[str]
) -> Variables:
    if source is None:
        raise UnknownFormatError(f"received text with no table of numbers in it; expected {FORMATS}")
    table = source.whole(budget)
    variables = read_table(table, roster, reading, budget, warnings)
    warnings[:0] = source.warnings * ("" in variables)
    return variables


def read_table(
    table: Table, roster: Roster, reading: Reading, budget: MemoryBudget, warnings: list[str]
) -> Variables:
    """In the network's order, and laid out as `axes` says, since the labels have settled what is what."""
    table = replace(
        table, names=roster.stations.without_stem(table.names) if table.has_header else table.names
    )
    links = table.without_blank_rows()
    if (parts := find_link_columns(links, roster)) is None:
        table = with_absent_links(table, roster) if table.is_keyed else table
        name, table = own_column(table, roster, reading)
        return {name: laid_out(wide_table(table, roster, reading, warnings)[None], reading.axes)}
    tables = link_tables(links, parts, roster, reading, budget, warnings)
    return {
        name: slots if isinstance(slots, Unusable) else laid_out(slots, reading.axes)
        for name, slots in tables.items()
    }


def columns_among(variables: Variables) -> Table | None:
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
    return Table(list(columns), list(columns.values())) if len(columns) > 2 else None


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
