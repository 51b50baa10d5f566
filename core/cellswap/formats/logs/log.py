"""Tables of reports as slots, in order of time."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import PurePosixPath

import numpy as np

from cellswap.errors import CellswapError, InvalidInputError
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.ids import Roster
from cellswap.formats.common.roles import bare_name, counts_slots
from cellswap.formats.common.rsrp_index import offset_db
from cellswap.formats.common.values import Array
from cellswap.formats.common.wording import counted, listed, quoted
from cellswap.formats.logs.findings import (
    carrier_warnings,
    column_between_repeats,
    columns_read,
    grouping_advice,
    id_warnings,
    limits_of,
)
from cellswap.formats.logs.links import LinkReader, link_dtype
from cellswap.formats.logs.plan import ColumnPlan, plan_for
from cellswap.formats.logs.spool import TimeSpool
from cellswap.formats.logs.stations import Stations
from cellswap.formats.logs.timing import Census, take_census
from cellswap.formats.reading import Reading
from cellswap.formats.slots import SlotCsi
from cellswap.formats.tables.layouts import ANY_TABLE, LogLayout, layout_of
from cellswap.formats.tables.numbering import NOBODY
from cellswap.formats.tables.table import Table, TableSource
from cellswap.model.demand import as_optional
from cellswap.model.network import LONGEST_ID, Network
from cellswap.model.reports import Reports


class Log:
    """Reads every row once, so that a faulty one is refused before any slot is decided."""

    plan: ColumnPlan
    """That of the first table."""
    _sample: Table
    """Its first rows."""
    _spool: TimeSpool
    _stations: Stations
    starts: Array
    """The time of each slot's first row, in the log's own unit."""
    _rsrp_index: str | None
    _offset_db: int

    def __init__(
        self,
        sources: Mapping[str, TableSource],
        network: Network | None,
        reading: Reading,
        budget: MemoryBudget,
        *,
        is_upload: bool,
    ) -> None:
        """An upload stays in memory and within its limits. Any other log may spill to a temporary file."""
        reading.refuse_for_reports()
        self._roster, self._reading = Roster.of(network), reading
        self._budget, self._is_upload = budget, is_upload
        self._reader = LinkReader(network, reading.marks)
        self._first: tuple[ColumnPlan, Table, TimeSpool] | None = None
        self._skipped: dict[str, LogLayout] = {}
        self._code_page = next((source.code_page for source in sources.values() if source.code_page), "")
        self._census: Census | None = None
        self._repeat_cause: str | None = None
        self.has_serving = False
        for (name, source), owner in zip(sources.items(), _owners(list(sources), network), strict=True):
            with _naming(name if len(sources) > 1 else ""):
                self._read(name, source, owner)
        if self._first is None:
            layout = next(iter(self._skipped.values()), ANY_TABLE)
            raise InvalidInputError(f"this is {layout.name}: {layout.refusal or 'it has no rows'}")
        self.plan, self._sample, self._spool = self._first
        self._stations = self._reader.stations.settled()
        reader = self._reader
        self._rsrp_index = reading.rsrp_index or (self.plan.layout.rsrp_index if reader.lowest >= 0 else None)
        self._offset_db = offset_db(self._rsrp_index, reader.lowest, reader.highest, reader.are_whole)
        self.group(reading.slot_s)
        if len(self) > 1 and "t" not in (reading.axes or "t"):
            raise InvalidInputError(
                f"the table has {len(self)} slots, and axes={reading.axes} asks for one; give the rows of "
                "one time, or read it as a log: without axes, or with the client's decide_log"
            )
        if is_upload:
            budget.limits.enforce("max_slots_per_upload", len(self), "slots in one upload")

    def group(self, slot_s: float | None) -> None:
        """Makes the slots windows of this length, or else the rows of one time. No file is read again."""
        times = self._spool.times()
        if self.plan.time is None and slot_s:
            raise InvalidInputError(
                "slot_s needs a column of times, and the table has none; name it in columns"
            )
        if self.plan.time is not None and not len(times):
            raise InvalidInputError(f"this is {self.plan.layout.name}, with a header and no rows")
        self.slot_s, self._has_one_time, self._census = slot_s, len(times) < 2, None
        self.starts = (
            times[np.unique(self._reader.clock.windows(times, slot_s), return_index=True)[1]]
            if slot_s
            else times
        )

    def __len__(self) -> int:
        return len(self.starts) or 1

    def __iter__(self) -> Iterator[SlotCsi]:
        groups = self._spool.groups(self.starts) if len(self.starts) else [np.empty(0, self._spool.dtype)]
        for at, links in enumerate(groups):
            warnings = [] if at else self._warnings()
            yield SlotCsi.of_reports(self._reports(links[links["user"] != NOBODY], warnings), warnings)

    def listed(self) -> list[SlotCsi]:
        """Every slot. If anything was assumed or dropped, the first has the summary among its warnings."""
        slots = list(self)
        is_assumed = self.plan.layout is not ANY_TABLE or self.plan.user is None or self.plan.pairs.unpaired
        if is_assumed or self._skipped or self._reader.dropped or self._reader.report_times.has_joined:
            slots[0].warnings.insert(0, self.summary)
        return slots

    @property
    def unit_s(self) -> float | None:
        """The seconds in a unit of `starts`. None if the log has no clock, and so takes no `slot_s`."""
        if self.plan.time is None or self._reader.clock.first_text is not None:
            return None
        return self._reader.clock.seconds_in_unit(float(self.starts.max(initial=0)))

    @property
    def has_clock(self) -> bool:
        """Whether its times are in seconds or the like, and do not just count slots."""
        if self.plan.time is None or self.unit_s is None:
            return False
        return not counts_slots(self._sample.names[self.plan.time])

    @property
    def users(self) -> list[str]:
        return self._reader.users.names

    @property
    def stations(self) -> list[str]:
        return self._stations.names

    @property
    def carriers(self) -> dict[str, str]:
        """Each station's, as the log spells it. Empty if it names none."""
        return self._stations.carriers

    @property
    def census(self) -> Census:
        """It takes a pass over the links, the first time."""
        if self._census is None:
            self._census = take_census(
                self._spool.spans(self.starts), self.starts, len(self.users), self.unit_s
            )
        return self._census

    @property
    def dropped(self) -> dict[str, int]:
        """How many measurements are in no slot, by a phrase that says which."""
        replaced = self.census.replaced if self.slot_s else 0
        return {
            **self._reader.dropped,
            **({"that a later one in their slot replaced": replaced} if replaced else {}),
        }

    @property
    def findings(self) -> list[str]:
        """Sentences on why the log, as it is grouped, cannot show what balancing its load would gain."""
        advice = grouping_advice(self.census, len(self.users), self.slot_s)
        return limits_of(self._sample, self.plan, self.census, len(self.users)) + [advice] * bool(advice)

    @property
    def summary(self) -> str:
        """How it was read, in one line."""
        plan, carriers = self.plan, len(set(self.carriers.values()))
        remark = plan.layout.remark * (plan.kind == next(iter(plan.layout.kinds)))
        if self._offset_db:
            remark = f"the {str(self._rsrp_index).upper()} index, less {-self._offset_db} dB"
        unit = self._reader.clock.unit(float(self.starts.max(initial=0)))
        parts = [
            f"Read as {plan.layout.name}: {counted(len(self), 'slot')}"
            + (f" of {self.slot_s:g} s" if self.slot_s else "")
            + f", {counted(len(self.users), 'user')}, {counted(len(self.stations), 'station')}"
            + (f" on {counted(carriers, 'carrier')}" if carriers else ""),
            columns_read(
                self._sample, plan, f"in {unit}" * bool(unit and (unit != "s" or self.slot_s)), remark
            ),
            "a user's rows that are moments apart are one report" * self._reader.report_times.has_joined,
            *(f"dropped {counted(count, 'measurement')} {which}" for which, count in self.dropped.items()),
            f"skipped {listed(map(quoted, self._skipped))}, with no neighbours" * bool(self._skipped),
        ]
        return "; ".join(filter(None, parts)) + "."

    def _warnings(self) -> list[str]:
        warnings = self._reader.clock.doubts(self.starts) + id_warnings(self._sample, self.plan)
        warnings += carrier_warnings(self._sample, self.plan, set(self.carriers.values()))
        if self.plan.kind not in ("sinr_db", "link_rate_bps"):  # Those have their interference in them.
            warnings += self._stations.warnings
        if (padding := self._reader.padding) is not None:
            warnings.append(
                f"the station '0' always has the value {padding:g}, so it likely pads short lists of "
                f"neighbours; leave those cells empty, or pass missing={padding:g} if no real value is that"
            )
        strangers = (
            name for name in self.users + self.stations if not any(name in ids for ids in self._roster)
        )
        if self._code_page and (name := next((name for name in strangers if not name.isascii()), None)):
            warnings.append(
                f"the file is not UTF-8, and was read as {self._code_page}; if an id such as {quoted(name)} "
                "looks wrong, save it as UTF-8"
            )
        return warnings

    def _read(self, name: str, source: TableSource, owner: str) -> None:
        names: list[str] | None = None
        plan = None
        for table in source.batches():
            if table.names != names or (plan and plan.pairs.serving is not None and not self.has_serving):
                names, plan = table.names, self._plan_for(name, table)
            if plan is None:
                continue
            if self._first is None:
                dtype = link_dtype(len(plan.position), plan.demand is not None)
                spool = TimeSpool(dtype, may_use_disk=not self._is_upload)
                self._first = plan, table, spool
            first, sample, spool = self._first
            if not sample.height and len(first.position) == len(plan.position):  # A file may have no rows.
                self._first = plan, table, spool
            _refuse_unlike(first, plan)
            links = self._reader.links(table, plan, spool.dtype, owner)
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

    def _reports(self, links: Array, warnings: list[str]) -> Reports:
        users, user_index = _by_appearance(links["user"])
        self._budget.limits.enforce("max_users", len(users), "users in one slot")
        links["serving"] = self._stations.station[self._serving_on_a_carrier(links, user_index, warnings)]
        links["station"] = self._stations.station[links["station"]]
        serving = np.full(len(users), NOBODY)
        has_serving = links["serving"] != NOBODY
        serving[user_index[has_serving]] = links["serving"][has_serving]  # The last stands.
        positions = np.full((len(users), *links["position"].shape[1:]), np.nan)
        is_placed = np.isfinite(links["position"]).all(axis=1)
        positions[user_index[is_placed]] = links["position"][is_placed]
        demands, is_wanted = np.full(len(users), np.nan), np.isfinite(links["demand"]).any(axis=1)
        demands[user_index[is_wanted]] = links["demand"][is_wanted].ravel()  # The last stands.
        is_odd = has_serving & (links["serving"] != serving[user_index])
        if self.slot_s and is_odd.any():
            latest = np.zeros(len(users))
            latest[user_index[has_serving]] = links["time"][has_serving]
            is_odd &= links["time"] == latest[user_index]
        self._judge_repeats(links[is_odd], "two serving cells", warnings)

        rows = np.flatnonzero(links["station"] != NOBODY)
        keys = user_index[rows] * len(self.stations) + links["station"][rows]
        order = np.argsort(keys, kind="stable")
        rows, is_replaced = rows[order], np.append(np.diff(keys[order]) == 0, False)[: len(rows)]
        if is_replaced.any():
            at = np.flatnonzero(is_replaced)
            earlier, later = links[rows[at]], links[rows[at + 1]]
            differ = (earlier["value"] != later["value"]) & ~(
                np.isnan(earlier["value"]) & np.isnan(later["value"])
            )
            self._judge_repeats(
                earlier[differ & (earlier["time"] == later["time"])],
                "two values for the station {}",
                warnings,
            )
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
            links["value"][rows] + self._offset_db if self._offset_db else links["value"][rows],
            [None if at == NOBODY else station_ids[at] for at in serving.tolist()]
            if self.has_serving
            else None,
            positions if positions.size and is_placed.any() else None,
            as_optional(demands) if is_wanted.any() else None,
        )

    def _serving_on_a_carrier(self, links: Array, user_index: Array, warnings: list[str]) -> Array:
        """A serving cell that is named by its id alone is the cell of that id which the user measures."""
        serving, stations = links["serving"], self._stations
        if not (is_open := stations.is_open[serving]).any():
            return serving
        rows = np.flatnonzero(is_open & (stations.cell[links["station"]] == stations.cell[serving]))
        rows = rows[
            np.argsort(
                np.nan_to_num(links["value"][rows], nan=-np.inf)
                * (-1 if self.plan.kind == "path_loss_db" else 1)
            )
        ]
        keys = (user_index.astype(np.int64) << 32) + stations.cell[serving]
        measured = dict(zip(keys[rows].tolist(), links["station"][rows].tolist(), strict=True))
        if any(
            measured[key] != at
            for key, at in zip(keys[rows].tolist(), links["station"][rows].tolist(), strict=True)
        ):
            warnings.append(
                "a user hears its serving cell's id on two carriers, and was put on the stronger; name the "
                "serving cell's carrier with columns=serving_carrier=NAME"
            )
        found = np.array(list(map(measured.get, keys.tolist(), serving.tolist())))
        return np.where(is_open, found, serving)

    def _judge_repeats(self, links: Array, what: str, warnings: list[str]) -> None:
        """A tool reports a user twice while it is handed over. In any other table, a column was missed."""
        if not len(links):
            return
        plan, names = self.plan, self._sample.names
        user, station = quoted(self.users[links["user"][0]]), quoted(self.stations[links["station"][0]])
        fault = f"user {user} has {what.format(station)} at one time"
        is_rnti = plan.user is not None and bare_name(names[plan.user]).endswith("rnti")
        if plan.layout is not ANY_TABLE and not is_rnti:
            warnings.append(f"{fault}, and the last stands")
            return
        if self._repeat_cause is None:
            self._repeat_cause = column_between_repeats(self._sample, plan)
        if is_rnti:
            cause = "an RNTI is unique only within a cell, so log the IMSI too"
        elif self._repeat_cause:
            cause = (
                f"the column {quoted(self._repeat_cause)} tells them apart, so name it in columns as "
                "the carrier, the user or the time"
            )
        elif plan.user is None or plan.time is None:
            role = "user" if plan.user is None else "time"
            cause = f"keep one, or tell them apart by a column {role}, or by columns={role}=NAME"
        else:
            read = f"{quoted(names[plan.user])} and {quoted(names[plan.time])}"
            cause = f"if {read} are not the user and the time, name those in columns. Else keep one"
            # Windows would hide the fault, so they are offered only where nothing else explains it.
            if self.unit_s and not (self.slot_s or self._has_one_time):
                cause += ", or pass slot_s, under which the last stands"
        if not self.slot_s or self._has_one_time or is_rnti:
            raise InvalidInputError(f"{fault}; {cause}")
        warnings.append(f"{fault}, and the last stands; {cause}")


def _owners(files: list[str], network: Network | None) -> list[str]:
    """The user that each file is of, should it have no column for one."""
    if network and network.default_user is None and len(network.users) == len(files) == 1:
        return [network.users[0].id]
    stems = [PurePosixPath(name.removesuffix(".gz")).stem or "ue" for name in files]
    return [name[-LONGEST_ID:] for name in (stems if len(set(stems)) == len(files) else files)]


@contextmanager
def _naming(file: str) -> Iterator[None]:
    try:
        yield
    except CellswapError as error:
        raise (type(error)(f"file {quoted(file.rpartition('/')[2])}: {error}") if file else error) from None


def _refuse_unlike(first: ColumnPlan, plan: ColumnPlan) -> None:
    def described(each: ColumnPlan) -> str:
        demand = ", demand_bps" * (each.demand is not None)
        return f"{each.layout.name} with {each.kind}{demand} and {'no ' * (each.time is None)}times"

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
