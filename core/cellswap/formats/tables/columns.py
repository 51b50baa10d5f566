"""Which columns hold a table's users, its stations and its values, in a long table and in a log alike."""

import re
from collections.abc import Collection, Sequence

from cellswap.errors import InvalidInputError
from cellswap.formats.common.ids import Ids, Roster
from cellswap.formats.common.link_names import ID, OWN, link_name
from cellswap.formats.common.roles import bare_name, is_bystander, is_index, role_of
from cellswap.formats.tables.layouts import ANY_TABLE
from cellswap.formats.tables.numbering import NOBODY, IdNumbers, is_gap
from cellswap.formats.tables.table import Table

_SURELY_USER = re.compile("(?:user|ue|imsi|supi)(?!s$).*")  # A device may be a model, and UEs a count.


def user_column(
    table: Table, users: Ids, patterns: Sequence[str] = ANY_TABLE.user, taken: Collection[int] = ()
) -> int | None:
    bare = {at: bare_name(name) for at, name in enumerate(table.names) if at not in taken}
    for pattern in patterns:
        found = [at for at in bare if re.fullmatch(pattern, bare[at])]
        # Apps keep a column for the IMSI even where the phone does not tell it.
        if found := [at for at in found if not table.height or not all(map(is_gap, table.labels(at)))]:
            return _best_known(table, sorted(found, key=lambda at: not _SURELY_USER.match(bare[at])), users)
    return None


def named_link(table: Table, roster: Roster) -> tuple[int, int] | None:
    """The columns of the user and the station. A wide table with a column of serving cells has none."""
    parts = enumerate(map(link_name, table.names))
    cells = [at for at, part in parts if part and part.field == ID and part.owner == OWN]
    if not cells or any(ids.are_among(table.names) for ids in roster):
        return None
    cells.sort(key=lambda at: role_of(table.names[at]) != "j")
    user = user_column(table, roster.users)
    return None if user is None else (user, _best_known(table, cells, roster.stations))


def known_share(table: Table, at: int, ids: Ids) -> float:
    """The share of a column's cells that are among these ids."""
    numbers = IdNumbers(ids)
    try:
        found = numbers.of(table.labels(at), table.place)
    except InvalidInputError:
        return 0
    return float((numbers.places()[found] != NOBODY).sum()) / max(table.height, 1)


def may_be_measured(table: Table, at: int) -> bool:
    name = table.names[at]
    return not (is_index(name) or is_bystander(name) or role_of(name) in ("k", "j")) and table.has_numbers(at)


def _best_known(table: Table, columns: list[int], ids: Ids) -> int:
    return max(columns, key=lambda at: known_share(table, at, ids)) if ids and columns[1:] else columns[0]
