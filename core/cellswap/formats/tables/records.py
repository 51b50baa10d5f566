"""JSON records, however nested, as a stream of tables."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from cellswap.errors import InvalidInputError
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.link_names import FLAG, ID, SERVING, link_name
from cellswap.formats.common.roles import is_time, role_of
from cellswap.formats.tables.table import Table
from cellswap.model.csi import LINK_KINDS

_CELLS_A_BATCH = 2**16
_MOST_FIELDS = 1024
_BYTES_A_CELL = 8
_NESTED = frozenset((dict, list))

_Row = dict[str, Any]


def record_batches(records: Iterable[Any], counter: Iterator[int], budget: MemoryBudget) -> Iterator[Table]:
    """`counter` numbers the slots of reports that have no time."""
    rows: list[_Row] = []
    cells = 0
    for at, record in enumerate(records):
        if not isinstance(record, dict):
            raise InvalidInputError(f"record {at} is no object, as those before it are")
        if "reports" in record and not any(map(is_time, record)):
            record = {"slot": next(counter), **record}
        for row in rows_of(record):
            rows.append(row)
            cells += len(row)
            if cells >= _CELLS_A_BATCH:
                yield _table(rows, budget)
                rows, cells = [], 0
    if rows:
        yield _table(rows, budget)


def rows_of(record: _Row) -> Iterator[_Row]:
    """A row for each user's report in it, which also has the fields around that report, such as the time."""
    if _NESTED.isdisjoint(map(type, record.values())):
        yield record
    elif _is_report(record) and not any(map(_lists_cells, record.values())):
        yield from _report_rows(record)
    else:
        around = {name: value for name, value in record.items() if type(value) not in _NESTED}
        inner = [
            child
            for value in record.values()
            for child in (value if type(value) is list else [value])
            if type(child) is dict
        ]
        _allow_fields(len(around))
        for row in chain.from_iterable(map(rows_of, inner)):
            yield around | row
        if not inner:
            yield around


def _is_report(record: _Row) -> bool:
    """Whether it names a user, or else has a serving cell and no list of users."""
    if any(role_of(name) == "k" and type(value) not in _NESTED for name, value in record.items()):
        return True
    parts = (link_name(name) for name, value in record.items() if type(value) is dict)
    has_users = any(name == "reports" or role_of(name) == "k" for name in record)
    return any(part and part.side == SERVING for part in parts) and not has_users


def _lists_cells(value: Any) -> bool:
    """Whether it is a list with the serving cell flagged among the rest, as Android gives it."""
    names = value[0] if type(value) is list and value and type(value[0]) is dict else ()
    parts = filter(None, map(link_name, islice(names, _MOST_FIELDS)))
    return any(
        part.is_known and (part.field == FLAG or (part.field, part.side) == (ID, SERVING)) for part in parts
    )


def _report_rows(report: _Row) -> Iterator[_Row]:
    by_station = {kind: report[kind] for kind in LINK_KINDS if type(report.get(kind)) is dict}
    row = dict(_leaves({name: value for name, value in report.items() if name not in by_station}, ""))
    _allow_fields(len(row))
    if not by_station:
        yield row
        return
    stations: list[str | None] = list(dict.fromkeys(chain.from_iterable(by_station.values())))
    for station in stations or [None]:
        yield {**row, "station": station, **{kind: links.get(station) for kind, links in by_station.items()}}


def _leaves(value: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, child in value.items() if type(value) is dict else enumerate(value):
        if type(child) in _NESTED:
            yield from _leaves(child, f"{prefix}{name}."[:128])
        else:
            yield f"{prefix}{name}", child


def _table(rows: list[_Row], budget: MemoryBudget) -> Table:
    names = list(dict.fromkeys(chain.from_iterable(rows)))
    _allow_fields(len(names))
    budget.limits.enforce("max_unpacked_bytes", _BYTES_A_CELL * len(names) * len(rows), "bytes of the table")
    return Table(names, [[row.get(name) for row in rows] for name in names])


def _allow_fields(count: int) -> None:
    if count > _MOST_FIELDS:
        raise InvalidInputError(f"the records have {count:,} fields, expected at most {_MOST_FIELDS:,}")
