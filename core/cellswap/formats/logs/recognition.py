"""Whether a table is one of reports, or the K x J table of a network that lists its users."""

from collections.abc import Mapping
from contextlib import suppress

from cellswap.errors import CellswapError, InvalidInputError
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.ids import Roster
from cellswap.formats.common.wording import quoted
from cellswap.formats.logs.log import Log
from cellswap.formats.logs.plan import plan_for
from cellswap.formats.reading import Reading
from cellswap.formats.tables.columns import named_link
from cellswap.formats.tables.layouts import ANY_TABLE, NS3_MMWAVE, layout_of, with_known_names
from cellswap.formats.tables.table import TableSource
from cellswap.model.network import Network

_REPORTS = (
    'reports are {"reports": [...]}, or a table with the columns user, station and a kind such as sinr_db'
)


def log_among(
    sources: Mapping[str, TableSource | None],
    network: Network | None,
    reading: Reading,
    budget: MemoryBudget,
    *,
    is_upload: bool,
) -> Log | None:
    """None if the files are CSI for the network's own users."""
    tables = {name: source for name, source in sources.items() if source}
    for name, source in tables.items():
        with suppress(CellswapError):  # Whoever reads the rows will name the fault.
            tables[name] = source if reading.columns else with_known_names(source)
    if network is None:
        reason = "there is no network (--network) to give it users and stations"
    elif not network.users:
        reason = "the network lists no users"
    elif reading.columns or reading.slot_s:
        reason = "columns and slot_s are for reports"
    elif any(_holds_reports(source, network, reading) for source in tables.values()):
        reason = "the other files do"
    else:
        return None
    if stray := [name for name in sources if name not in tables]:
        what = f"file {quoted(stray[0].rpartition('/')[2])}" if len(sources) > 1 else "the CSI"
        raise InvalidInputError(f"{what} holds no reports, and {reason}; {_REPORTS}")
    return Log(tables, network, reading, budget, is_upload=is_upload)


def _holds_reports(source: TableSource, network: Network, reading: Reading) -> bool:
    """For a closed network, only if the table says what a K x J table cannot."""
    try:
        table = source.first
    except CellswapError:
        return False
    roster, layout, is_open = Roster.of(network), layout_of(table), network.default_user is not None
    if layout.refusal:
        return is_open or not (reading.axes or reading.variable)
    if layout not in (ANY_TABLE, NS3_MMWAVE):
        return True
    if roster.stations.are_among(table.names):
        return False
    try:
        plan = plan_for(table, layout, reading, roster)
    except InvalidInputError:
        return is_open and named_link(table, roster) is not None
    if layout is NS3_MMWAVE and reading.kind and table.height - 1 <= max(map(len, roster)):
        return False  # It may be a wide table of whole numbers.
    if is_open:
        return True
    if plan.user is None:
        return plan.pairs.serving is not None and plan.time is not None
    if not any(label in roster.users for label in table.labels(plan.user)):
        return layout is NS3_MMWAVE and not reading.kind
    if plan.pairs.serving is not None:
        return True
    if reading.axes or plan.time is None:
        return False
    if layout is NS3_MMWAVE and not reading.kind:
        return True
    first, time = table.labels(plan.time)[0], plan.time
    return any(set(each.labels(time)) - {first, ""} for each in source.batches() if each.names == table.names)
