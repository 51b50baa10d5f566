"""Tables of reports as slots, in order of time."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from cellswap.errors import CellswapError, InvalidInputError
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.ids import Roster
from cellswap.formats.common.values import Array
from cellswap.formats.common.wording import counted, listed, quoted
from cellswap.formats.logs.links import LinkReader, link_dtype
from cellswap.formats.logs.plan import ColumnPlan, plan_for
from cellswap.formats.logs.spool import TimeSpool
from cellswap.formats.reading import Reading
from cellswap.formats.slots import SlotCsi
from cellswap.formats.tables.layouts import ANY_TABLE, LogLayout, layout_of
from cellswap.formats.tables.numbering import NOBODY
from cellswap.formats.tables.table import Table, TableSource
from cellswap.model.reports import Reports


class Log:
    """Reads every row once, so that a faulty one is refused before any slot is decided."""

    plan: ColumnPlan
    """That of the first table."""
    _names: list[str]
    _spool: TimeSpool
    _firsts: Array
    """The time at which each slot starts."""

    def __init__(
        self,
        sources: Mapping[str, TableSource],
        roster: Roster,
        reading: Reading,
        budget: MemoryBudget,
        *,
        is_upload: bool,
    ) -> None:
        """An upload stays in memory and within its limits. Any other log may spill to a temporary file."""
        reading.refuse_for_reports()
        self._roster, self._reading, self._budget, self._is_upload = roster, reading, budget, is_upload
        self._reader = LinkReader(roster, reading.marks)
        self._first: tuple[ColumnPlan, list[str], TimeSpool] | None = None
        self._skipped: dict[str, LogLayout] = {}
        self.has_serving = False
        for name, source in sources.items():
            with _naming(name if len(sources) > 1 else ""):
                self._read(name, source)
        if self._first is None:
            layout = next(iter(self._skipped.values()), ANY_TABLE)
            raise InvalidInputError(f"this is {layout.name}: {layout.refusal or 'it has no rows'}")
        self.plan, self._names, self._spool = self._first
        self._firsts = self._slot_starts()
        if len(self) > 1 and "t" not in (reading.axes or "t"):
            raise InvalidInputError(
                f"the table has {len(self)} slots, and axes={reading.axes} asks for one; give the rows of "
                "one time, or read it as a log: without axes, or with the client's decide_log"
            )
        if is_upload:
            budget.limits.enforce("max_slots_per_upload", len(self), "slots in one upload")

    def __len__(self) -> int:
        return len(self._firsts) or 1

    def __iter__(self) -> Iterator[SlotCsi]:
        groups: Iterable[Array] = (
            self._spool.groups(self._firsts) if len(self._firsts) else [np.empty(0, self._spool.dtype)]
        )
        for at, links in enumerate(groups):
            warnings = [] if at else self._reader.clock.doubts(self._firsts)
            if at == 0 and self._reader.is_padded_with_zeros:
                warnings.append(
                    "the station '0' always has the value 0, so it likely pads short lists of neighbours; "
                    "leave those cells empty, or pass missing=0 if no real value is 0"
                )
            yield SlotCsi.of_reports(self._reports(links[links["user"] != NOBODY], warnings), warnings)

    def listed(self) -> list[SlotCsi]:
        """Every slot. If a tool's layout was assumed, the first has the summary among its warnings."""
        slots = list(self)
        if self.plan.layout is not ANY_TABLE or self._skipped:
            slots[0].warnings.insert(0, self.summary)
        return slots

    @property
    def can_be_grouped(self) -> bool:
        """Whether `slot_s` would be accepted."""
        return self.plan.time is not None and self._reader.clock.first_text is None

    @property
    def users(self) -> list[str]:
        return self._reader.users.names

    @property
    def stations(self) -> list[str]:
        return self._reader.stations.names

    @property
    def summary(self) -> str:
        """How it was read, in one line."""
        plan, names, slot_s = self.plan, self._names, self._reading.slot_s
        parts = {"user": plan.user, "station": plan.links[0][0] if plan.is_long else None}
        parts |= {"serving": plan.serving, "time": plan.time, plan.kind: plan.links[0][1]}
        columns = ", ".join(
            f"{role} from {quoted(names[at])}" for role, at in parts.items() if at is not None
        )
        is_usual = plan.layout.remark and plan.kind == next(iter(plan.layout.quantities))
        return (
            f"Read as {plan.layout.name}: {counted(len(self), 'slot')}"
            + (f" of {slot_s:g} s" if slot_s else "")
            + f", {counted(len(self.users), 'user')}, {counted(len(self.stations), 'station')}; {columns}"
            + (f" ({plan.layout.remark})" if is_usual else "")
            + (f" and up to {counted(len(plan.links) - 1, 'neighbour')}" if len(plan.links) > 1 else "")
            + (f"; skipped {listed(map(quoted, self._skipped))}, with no neighbours" if self._skipped else "")
            + "."
        )

    def _read(self, name: str, source: TableSource) -> None:
        names: list[str] | None = None
        plan = None
        for table in source.batches():
            if table.names != names or (plan and plan.serving is not None and not self.has_serving):
                names, plan = table.names, self._plan_for(name, table)
            if plan is None:
                continue
            if self._first is None:
                spool = TimeSpool(link_dtype(len(plan.position)), may_use_disk=not self._is_upload)
                self._first = plan, table.names, spool
            first, _, spool = self._first
            _refuse_unlike(first, plan)
            links = self._reader.links(table, plan, spool.dtype)
            if self._is_upload:
                self._budget.spend(4 * links.nbytes, "the log's links")
            self.has_serving = self.has_serving or bool((links["serving"] != NOBODY).any())
            spool.add(links)

    def _plan_for(self, name: str, table: Table) -> ColumnPlan | None:
        layout = layout_of(table)
        if layout.refusal and not self._reading.columns:
            self._skipped[name.rpartition("/")[2] or "some rows"] = layout
            return None
        return plan_for(table, ANY_TABLE if layout.refusal else layout, self._reading, self._roster)

    def _slot_starts(self) -> Array:
        times, slot_s = self._spool.times(), self._reading.slot_s
        if self.plan.time is None and slot_s:
            raise InvalidInputError(
                "slot_s needs a column of times, and the table has none; name it in columns"
            )
        if self.plan.time is not None and not len(times):
            raise InvalidInputError(f"this is {self.plan.layout.name}, with a header and no rows")
        if not slot_s:
            return times
        starts: Array = times[np.unique(self._reader.clock.windows(times, slot_s), return_index=True)[1]]
        return starts

    def _reports(self, links: Array, warnings: list[str]) -> Reports:
        users, user_index = _by_appearance(links["user"])
        self._budget.limits.enforce("max_users", len(users), "users in one slot")
        serving = np.full(len(users), NOBODY)
        has_serving = links["serving"] != NOBODY
        serving[user_index[has_serving]] = links["serving"][has_serving]  # The last stands.
        positions = np.full((len(users), *links["position"].shape[1:]), np.nan)
        is_placed = np.isfinite(links["position"]).all(axis=1)
        positions[user_index[is_placed]] = links["position"][is_placed]
        if not self._reading.slot_s:
            is_odd = has_serving & (links["serving"] != serving[user_index])
            self._judge_repeats(links[is_odd], "two serving cells", warnings)

        rows = np.flatnonzero(links["station"] != NOBODY)
        keys = user_index[rows] * len(self.stations) + links["station"][rows]
        order = np.argsort(keys, kind="stable")
        rows, is_replaced = rows[order], np.append(np.diff(keys[order]) == 0, False)[: len(rows)]
        if is_replaced.any() and not self._reading.slot_s:
            at = np.flatnonzero(is_replaced)
            earlier, later = links[rows[at]], links[rows[at + 1]]
            differ = (earlier["value"] != later["value"]) & ~(
                np.isnan(earlier["value"]) & np.isnan(later["value"])
            )
            self._judge_repeats(earlier[differ], "two values for the station {}", warnings)
        rows = np.sort(rows[~is_replaced])
        rows = rows[~np.isnan(links["value"][rows])]
        stations, station_index = _by_appearance(links["station"][rows])
        user_ids, station_ids = self.users, self.stations
        return Reports(
            self.plan.kind,
            [user_ids[user] for user in users],
            [station_ids[station] for station in stations],
            user_index[rows],
            station_index,
            links["value"][rows],
            [None if at == NOBODY else station_ids[at] for at in serving.tolist()]
            if self.has_serving
            else None,
            positions if positions.size and is_placed.any() else None,
        )

    def _judge_repeats(self, links: Array, what: str, warnings: list[str]) -> None:
        """A tool reports a user twice while it is handed over. In any other table, a column was missed."""
        if not len(links):
            return
        user, station = quoted(self.users[links["user"][0]]), quoted(self.stations[links["station"][0]])
        fault = f"user {user} has {what.format(station)} at one time"
        if self.plan.layout is not ANY_TABLE:
            warnings.append(f"{fault}, and the last stands")
        elif self.plan.time is None:
            raise InvalidInputError(
                f"{fault}; keep one, or tell slots apart by a column time, or by columns=time=NAME"
            )
        else:
            read = " and ".join(quoted(self._names[at]) for at in (self.plan.user, self.plan.time))
            raise InvalidInputError(
                f"{fault}; if {read} are not the user and the time, name those in columns. Else keep one"
                + (", or pass slot_s, under which the last stands" if self.can_be_grouped else "")
            )


@contextmanager
def _naming(file: str) -> Iterator[None]:
    try:
        yield
    except CellswapError as error:
        raise (type(error)(f"file {quoted(file.rpartition('/')[2])}: {error}") if file else error) from None


def _refuse_unlike(first: ColumnPlan, plan: ColumnPlan) -> None:
    def described(each: ColumnPlan) -> str:
        return f"{each.layout.name} with {each.kind} and {'no ' * (each.time is None)}times"

    if described(first) != described(plan):
        raise InvalidInputError(
            f"received {described(plan)} after {described(first)}, expected the parts of one log; "
            "read them one at a time"
        )


def _by_appearance(numbers: Array) -> tuple[list[int], Array]:
    """The distinct numbers as they first appear, and each entry's place among them."""
    distinct, firsts, places = np.unique(numbers, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return distinct[order].tolist(), np.argsort(order)[places]
