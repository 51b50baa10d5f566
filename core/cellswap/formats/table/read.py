"""From a table's bytes to its numbers, in the network's order."""

import re

import numpy as np

from cellswap.errors import InvalidInputError, TooLargeError
from cellswap.formats.table.cells import TextRow, is_number, number, split_rows
from cellswap.formats.table.columns import find_columns
from cellswap.formats.table.ids import Ids
from cellswap.formats.table.rows import Frame, find_frame
from cellswap.formats.text import readings
from cellswap.formats.values import Array
from cellswap.formats.wording import quoted
from cellswap.network import Network

_BYTES_A_CELL, _BYTES_A_LABEL, _BYTES_OF_NOTES = 64, 512, 2**20
_NON_ASCII = re.compile(r"[^\0-\x7f]")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def read_table(body: bytes, network: Network, transposed: bool, warnings: list[str]) -> Array:
    """The table, J x K if `transposed` and else K x J. Where it has ids, they decide what is what."""
    users = Ids("user", [user.id for user in network.users])
    stations = Ids("station", [station.id for station in network.base_stations])
    most = _BYTES_A_CELL * len(users) * len(stations) + _BYTES_A_LABEL * (len(users) + len(stations))
    if len(body) > most + _BYTES_OF_NOTES:
        raise TooLargeError(
            f"received {len(body):,} bytes of text, far more than a table of {len(users)} users and "
            f"{len(stations)} stations takes; send that table alone"
        )
    # A code page does not name itself. Only the ids depend on it, so they pick it.
    accented = [name for name in (*users.names, *stations.names) if _NON_ASCII.search(name)][:64]
    text = max(readings(body), key=lambda reading: sum(name in reading for name in accented))
    rows, delimiter = split_rows(text)
    down, across = (stations, users) if transposed else (users, stations)
    frame = find_frame(rows, delimiter, down, across, warnings)
    labels, columns = find_columns(frame, warnings)
    numbers = _parse(_ordered_rows(frame, labels, columns), columns, warnings)
    return numbers if frame.down is down else numbers.T


def _ordered_rows(frame: Frame, labels: int | None, columns: list[int]) -> list[TextRow]:
    rows, width = frame.body, max(columns, default=0) + 1
    for row in rows:
        if row.filled and len(row.cells) < width:
            raise InvalidInputError(
                f"line {row.line} has {len(row.cells)} cells, expected {width}; "
                "complete it, with an empty cell or inf for a blocked link"
            )
    # Rows of empty cells are spacing, unless they are needed to make up the count.
    if labels is not None or len(rows) != len(frame.down):
        rows = [row for row in rows if row.filled]
    if labels is not None:
        order = frame.down.order([row.cell(labels) for row in rows], [row.line for row in rows])
        rows = [rows[position] for position in order]
    # A bare table of another shape is passed on, since other axes may fit it.
    if (frame.header or labels is not None) and (len(rows), len(columns)) != (
        len(frame.down),
        len(frame.across),
    ):
        raise frame.misfit(len(rows), len(columns))
    return rows


def _parse(rows: list[TextRow], columns: list[int], warnings: list[str]) -> Array:
    cells = [(row.line, row.cell(at)) for row in rows for at in columns]
    for line, cell in cells:
        if cell and (not is_number(cell) or cell.lower().endswith("nan")):
            raise InvalidInputError(
                f"line {line} has {quoted(cell)}, expected a plain number such as 104.5 or 104,5; "
                "for a blocked link, leave the cell empty"
            )
    _refuse_grouped_digits(cells)
    if empty := [line for line, cell in cells if not cell]:
        warnings.append(f"{len(empty)} empty cell(s) read as blocked links, first on line {min(empty)}")
    values = [number(cell) for _, cell in cells]
    shape = len(rows), len(columns)
    numbers = np.array(values, float).reshape(shape)
    return np.ma.masked_array(numbers, np.isnan(numbers)) if None in values else numbers


def _refuse_grouped_digits(cells: list[tuple[int, str]]) -> None:
    """Beside numbers with the other decimal mark, 1.234 may mean a thousand and more."""
    if all(any(mark in cell for _, cell in cells) for mark in ".,"):
        for line, cell in cells:
            if _GROUPED.fullmatch(cell):
                raise InvalidInputError(
                    f"the table mixes decimal points and commas, so {quoted(cell)} on line {line} is "
                    "ambiguous; use one decimal mark and no thousands separator"
                )
