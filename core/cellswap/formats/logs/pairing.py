"""Which cell each of a row's measurements belongs to, and on which carrier."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from cellswap.errors import InvalidInputError
from cellswap.formats.common.ids import Ids
from cellswap.formats.common.link_names import (
    CARRIER,
    CARRIER_VARIETIES,
    FLAG,
    ID,
    NEIGHBOUR,
    OWN,
    SERVING,
    TECHNOLOGY,
    LinkName,
)
from cellswap.formats.common.roles import bare_name
from cellswap.formats.common.wording import listed, quoted
from cellswap.formats.tables.numbering import is_gap
from cellswap.formats.tables.table import Table

_TRUE = frozenset(("1", "true", "yes", "t", "y", "x", "s", "wahr", "vrai"))
_FALSE = frozenset(("", "0", "false", "no", "f", "n", "falsch", "faux"))
_NEARLY_ALL = 0.9
_OF_SERVING = SERVING, None, ""


@dataclass(frozen=True, slots=True)
class LinkColumns:
    station: int
    value: int
    carrier: int | None = None
    technology: int | None = None


@dataclass(frozen=True, slots=True)
class Pairs:
    links: list[LinkColumns]
    """The row's own link comes first."""
    serving: int | None
    serving_is_flag: bool
    """Whether it marks the serving link's row, rather than naming a station."""
    serving_carrier: int | None
    unpaired: list[int]
    """Measurements that may be a neighbour's, but whose cell is unclear."""

    @property
    def is_long(self) -> bool:
        """Whether a row is one link, and not a whole report."""
        return len(self.links) == 1 and self.links[0].station != self.serving


def flag_value(cell: str) -> bool | None:
    """None if it is no way to say whether a cell is the serving one."""
    word = cell.strip().lower().removesuffix(".0")
    if word in _TRUE or word.startswith(("serving", "primary")):
        return True
    return False if word in _FALSE or word.startswith(("neighb", "secondary", "detected")) else None


class Pairing:
    """Names decide first, then places and contents. Where none of them does, the table is refused."""

    def __init__(
        self, table: Table, parts: dict[int, LinkName], given: set[int], report: Sequence[int], stations: Ids
    ) -> None:
        """`given` are the columns that the caller named, and `report` those of the user and the time."""
        self._table, self._parts, self._given = table, parts, given
        self._report, self._stations = report, stations
        self._distinct: dict[int, set[str]] = {}

    def pair(self, values: list[int]) -> Pairs:
        """`values` are the columns of one kind. No links are found if none has a cell."""
        parts, plain = self._parts, self._columns(ID, OWN)
        flag = self._flag(plain)
        serving = [] if flag is not None else self._columns(ID, _OF_SERVING)
        alike = [at for at in plain if any(self._ids(at) & self._ids(each) for each in serving)]
        plain = alike if len(alike) == 1 else plain
        own, of_serving = (self._only(values, owner) for owner in (OWN, _OF_SERVING))
        others = [at for at in values if parts[at].side not in ("", SERVING) and parts[at].is_known]
        spare = [
            at
            for at, part in parts.items()
            if part.field == ID and part.is_known and part.side not in ("", SERVING)
            if all(parts[value].owner != part.owner for value in others)
        ]
        cells = {at: self._cells_of(at, spare) for at in sorted(others, key=lambda at: parts[at].rank or 0)}
        unpaired, cells = [at for at in cells if not cells[at]], {at: ids for at, ids in cells.items() if ids}
        if not cells and any(not parts[at].is_known for at in values) and not any(map(self._varies, plain)):
            stemmed = (at for at in values if not parts[at].is_known)
            cells = {at: ids for at in stemmed if (ids := self._columns(ID, parts[at].owner))}

        unpaired += [
            at
            for at in values
            if not parts[at].is_known and at not in cells
            if self._columns(ID, parts[at].owner) or re.search(r"\d|neigh|nb", parts[at].side)
        ]

        firsts: dict[int, list[int]] = {}
        if own is not None:
            # The measured cell differs between the rows of a report. One that does not is the serving cell.
            unranked = [at for at in spare if parts[at].rank is None and not cells]
            measured = [at for at in unranked if self._varies(at) or (of_serving is not None and not plain)]
            if measured and self._given.isdisjoint(plain) and not any(map(self._varies, plain)):
                firsts[own], serving = measured, serving or plain
            elif plain and not (cells and serving and self._are_strangers(plain, serving, cells)):
                firsts[own] = plain
            elif serving and of_serving is None:
                firsts[own] = serving
        if of_serving is not None and (holders := serving or (plain if not firsts else [])):
            # Where the serving cell has a row of its own, this value only repeats it.
            rows = (
                zip(*map(self._table.labels, (a, b)), strict=True)
                for a in holders
                for b in firsts.get(own or 0, ())
            )
            if not (firsts and any(a == b != "" for pairs in rows for a, b in pairs)):
                firsts[of_serving] = holders
        chosen = self._one_each(firsts | cells)
        holder = self._serving(serving, chosen) if flag is None else flag
        if holder is None and firsts and (cells or of_serving in firsts):
            holder = chosen[next(iter(firsts))]
        self._refuse_second_id(chosen, list(firsts), list(cells))
        links, carrier = self._with_carriers(chosen, holder)
        return Pairs(links, holder, flag is not None, carrier, unpaired)

    def _columns(self, field: str, owner: tuple[str, int | None, str]) -> list[int]:
        found = [at for at, part in self._parts.items() if part.field == field and part.owner == owner]
        return [at for at in found if at in self._given] or found

    def _only(self, values: list[int], owner: tuple[str, int | None, str]) -> int | None:
        found = [at for at in values if self._parts[at].owner == owner]
        if len(found) < 2:
            return next(iter(found), None)
        found = (
            [at for at in found if at in self._given] or [at for at in found if self._ids(at)] or found[:1]
        )
        found = [at for at in found if self._parts[at].is_bare] or found
        if len(found) > 1:
            raise InvalidInputError(
                f"the columns {self._names(found)} could each be {self._parts[found[0]].field}; "
                "name one with the option variable"
            )
        return found[0]

    def _names(self, columns: Sequence[int]) -> str:
        return listed(quoted(self._table.names[at]) for at in columns)

    def _ids(self, at: int) -> set[str]:
        if at not in self._distinct:
            labels = set(self._table.labels(at))
            self._distinct[at] = {label.strip().removesuffix(".0") for label in labels if not is_gap(label)}
        return self._distinct[at]

    def _varies(self, at: int) -> bool:
        return self._table.varies(at, self._report)

    def _are_strangers(self, plain: list[int], serving: list[int], cells: dict[int, list[int]]) -> bool:
        """Whether the plain ids are of another kind than the serving cell's and the neighbours' are."""
        others = set().union(*(self._ids(at) for ids in (serving, *cells.values()) for at in ids))
        is_alike = any(self._parts[at].variety == "pci" for at in serving) and all(
            self._parts[at].variety != "pci" for at in plain
        )
        return self._given.isdisjoint(plain) and (
            is_alike or all(others.isdisjoint(self._ids(at)) for at in plain)
        )

    def _flag(self, plain: list[int]) -> int | None:
        serving = self._columns(ID, _OF_SERVING)
        flags = [] if self._given.intersection(serving) else self._columns(FLAG, OWN)
        kinds = (
            at for at, name in enumerate(self._table.names) if bare_name(name).endswith(("type", "role"))
        )
        worded = (at for at in kinds if any(cell.lower().startswith("serving") for cell in self._ids(at)))
        if not plain:
            return None
        named = next((at for at in serving if self._is_flag(at, plain)), None)
        return named if serving else next(iter(flags), None) if flags else next(worded, None)

    def _is_flag(self, serving: int, plain: list[int]) -> bool:
        """0 and 1 may also be stations, but then all the rows of one report have the same."""
        cells, stations = {cell.lower() for cell in self._ids(serving)}, set().union(*map(self._ids, plain))
        if self._parts[serving].variety == FLAG:
            return True
        if bare_name(self._table.names[serving]).endswith(("id", "pci")) and serving not in self._given:
            return False
        if not cells or any(flag_value(cell) is None for cell in cells):
            return False
        if not cells <= {"0", "1"}:
            return cells.isdisjoint(map(str.lower, stations))
        rows = zip(*map(self._table.labels, (*self._report, serving)), strict=True)
        filled = Counter(row for row in rows if row[-1])
        if len(filled) > len({row[:-1] for row in filled}):
            return True
        return max(filled.values()) == 1 and not cells <= stations

    def _cells_of(self, value: int, spare: list[int]) -> list[int]:
        """The columns that may name a neighbour's cell: those of its stem, or else of a like one."""
        part, parts = self._parts[value], self._parts
        if found := self._columns(ID, part.owner):
            return found
        same_rank = [at for at in spare if parts[at].rank == part.rank]
        found = [at for at in same_rank if parts[at].side == part.side] or same_rank
        if len({parts[at].owner for at in found}) > 1:
            found = [at for at in found if at == value - 1] or found
        filled = [not is_gap(cell) for cell in self._table.labels(value)]
        for at in found:
            named = sum(
                has and not is_gap(cell) for has, cell in zip(filled, self._table.labels(at), strict=True)
            )
            if parts[at].owner != parts[found[0]].owner or (
                parts[at].side != part.side and named < _NEARLY_ALL * sum(filled)
            ):
                raise InvalidInputError(
                    f"it is unclear whose measurement {self._names([value])} is, of {self._names(found)} or "
                    "another; say so with "
                    f"columns=neighbour=NAME,neighbour_{part.field}={self._table.names[value][:40]}"
                )
        return found

    def _one_each(self, cells: dict[int, list[int]]) -> dict[int, int]:
        """A cell may have several ids, and every link must use the same sort, or one cell becomes two."""
        parts = self._parts
        cells = {value: self._likeliest(value, ids) for value, ids in cells.items()}
        sorts = [{parts[at].variety for at in ids} for ids in cells.values() if any(map(self._ids, ids))]
        shared = set.intersection(*sorts) if len(sorts) > 1 else set()
        chosen = {}
        for value, ids in cells.items():
            if len(ids) > 1:
                seen = set().union(
                    *(self._ids(at) for other in cells.values() if other is not ids for at in other)
                )
                scores = [
                    (
                        parts[at].variety == "pci" and "pci" in shared,
                        len(seen & self._ids(at)),
                        parts[at].variety in shared,
                    )
                    for at in ids
                ]
                ids = [at for at, score in zip(ids, scores, strict=True) if score == max(scores)]
                ids = [at for at in ids if parts[at].variety != "global"] or ids
            if len(ids) > 1 and self._ids(ids[0]):
                part, finest = parts[ids[0]], max(ids, key=lambda at: len(self._ids(at)))
                role = part.side if part.side in (SERVING, NEIGHBOUR) else "station"
                role += "" if part.rank is None else f"_{part.rank}"
                remedy = f"choose with columns={role}={self._table.names[finest][:40]}"
                is_split = any(parts[at].variety == "site" for at in ids)
                if is_split and any(self._table.varies(at, [finest]) for at in ids):
                    remedy = "none alone tells the cells apart, so join them in one column and drop them"
                raise InvalidInputError(
                    f"the columns {self._names(ids)} could each be the station of {self._names([value])}; "
                    f"{remedy}"
                )
            chosen[value] = ids[0]
        return chosen

    def _likeliest(self, value: int, ids: list[int]) -> list[int]:
        parts = self._parts
        if len(ids) > 1:
            ids = [at for at in ids if self._ids(at)] or ids
            ids = [at for at in ids if parts[at].technology == parts[value].technology] or ids
            ids = [at for at in ids if any(cell in self._stations for cell in self._ids(at))] or ids
        if len(ids) > 1 and any(parts[at].variety == "pci" for at in ids):
            # A phone learns only the PCI of a neighbour, and leaves its other ids empty or 0.
            whole = [
                at
                for at in ids
                if not any(is_gap(cell) or cell == "0" for cell in set(self._table.labels(at)))
            ]
            ids = [
                at
                for at in ids
                if parts[at].variety == "pci" or (at in whole and parts[at].variety != "site")
            ]
        return ids

    def _serving(self, serving: list[int], chosen: dict[int, int]) -> int | None:
        """Of several, such as a site and a cell, the one that is spelled as the measured cells are."""
        if len(serving) < 2:
            return next(iter(serving), None)
        measured = set().union(*map(self._ids, chosen.values()))
        return max(serving, key=lambda at: (at in chosen.values(), len(measured & self._ids(at))))

    def _refuse_second_id(self, chosen: dict[int, int], firsts: list[int], others: list[int]) -> None:
        """Listed among its neighbours under another id, the serving cell would interfere with itself."""
        if not (firsts and others):
            return
        labels, own = self._table.labels, chosen[firsts[0]]
        if any(self._ids(own) & self._ids(chosen[at]) for at in others):
            return
        rows = [row for row in zip(*map(labels, (firsts[0], *others)), strict=True) if not is_gap(row[0])]
        if len({row[0] for row in rows}) > 2 and sum(row[0] in row[1:] for row in rows) > _NEARLY_ALL * len(
            rows
        ):
            raise InvalidInputError(
                f"a neighbour always has the value of {self._names(firsts[:1])}, so the serving "
                "cell seems to be "
                f"listed twice, as {self._names([own])} and as {self._names([chosen[others[0]]])}; "
                "name its id of the neighbours' sort with columns=serving=NAME"
            )

    def _with_carriers(
        self, chosen: dict[int, int], serving: int | None
    ) -> tuple[list[LinkColumns], int | None]:
        """Also the serving cell's carrier. A band and an ARFCN cannot be compared, so all use one sort."""
        parts = self._parts

        def beside(field: str, *columns: int) -> list[int]:
            found = (
                at
                for each in columns
                for at in self._columns(field, parts[each].owner)
                if self._ids(at) or field == CARRIER
            )
            return sorted(found, key=lambda at: parts[at].technology != parts[columns[0]].technology)

        carriers = {value: beside(CARRIER, value, station) for value, station in chosen.items()}
        of_serving = self._columns(CARRIER, _OF_SERVING)
        if serving in chosen.values() and all(parts[at].side for at in chosen.values() if at != serving):
            of_serving = of_serving or self._columns(CARRIER, OWN)
        carriers |= {
            value: of_serving for value, station in chosen.items() if station == serving and of_serving
        }
        sorts = [
            {parts[at].variety for at in found if self._ids(at)} for found in (*carriers.values(), of_serving)
        ]
        sort = next((each for each in CARRIER_VARIETIES if all(each in had for had in sorts if had)), None)
        if sort is None:
            named = sorted({at for found in (*carriers.values(), of_serving) for at in found})
            raise InvalidInputError(
                f"the columns {self._names(named)} give carriers in different terms; keep those of one sort"
            )

        def first(found: list[int]) -> int | None:
            return next((at for at in found if parts[at].variety == sort), None)

        links = [
            LinkColumns(
                station, value, first(carriers[value]), next(iter(beside(TECHNOLOGY, value, station)), None)
            )
            for value, station in chosen.items()
        ]
        return links, first(of_serving)
