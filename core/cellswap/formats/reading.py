"""The options that say how to read CSI."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias, get_args

import numpy as np

from cellswap.errors import InvalidInputError
from cellswap.formats.common.axes import check_axes
from cellswap.formats.common.link_names import CARRIER, ID, OWN, link_name
from cellswap.formats.common.roles import role_of
from cellswap.formats.common.rsrp_index import OFFSETS_DB
from cellswap.formats.common.wording import quoted
from cellswap.model.csi import LINK_KINDS, Kind

KINDS: dict[str, Kind] = {kind: kind for kind in get_args(Kind)}
ColumnRoles: TypeAlias = str | Mapping[str, str | int]
"""For each role, its column's name or position from 0: a mapping, or text such as "user=UE,sinr_db=3"."""
Missing: TypeAlias = float | str | Sequence[float]
"""The numbers that stand for "not heard": one, several, or text such as "nan,-200"."""

_MOST_MARKS = 8
_COLUMN_ROLES = {"k": "user", "j": "station", "t": "time"}


@dataclass(frozen=True, slots=True)
class Reading:
    kind: Kind | None
    axes: str | None
    variable: str | None = None
    subbands: int = 1
    marks: tuple[float, ...] = ()
    columns: tuple[tuple[str, str], ...] = ()
    """Pairs of a role and its column."""
    slot_s: float | None = None
    rsrp_index: str | None = None

    def has_many(self, slots: int) -> bool:
        """Whether the answer is a list of decisions."""
        return slots > 1 or "t" in (self.axes or "")

    def refuse_for_reports(self, *unused: str) -> None:
        """An option that would be ignored is more likely a slip."""
        if self.kind not in (None, *LINK_KINDS):
            raise InvalidInputError(f"kind is {self.kind}, but reports hold one of {', '.join(LINK_KINDS)}")
        given = [name for name in unused if getattr(self, name)] + ["subbands"] * (self.subbands > 1)
        if sorted((self.axes or "kj").replace("t", "")) != ["j", "k"]:
            given.append("axes")
        if given:
            raise InvalidInputError(f"{given[0]} has no meaning for these reports; drop it")


def checked_reading(
    kind: str | None = None,
    axes: str | None = None,
    variable: str | None = None,
    subbands: int | None = None,
    missing: Missing | None = None,
    columns: ColumnRoles | None = None,
    slot_s: float | None = None,
    rsrp_index: str | None = None,
) -> Reading:
    if kind is not None and kind not in tuple(KINDS):
        raise InvalidInputError(f"kind: received {quoted(str(kind))}, expected one of {', '.join(KINDS)}")
    if axes is not None:
        check_axes(axes)
    count = 1 if subbands is None else subbands
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
        raise InvalidInputError(f"subbands is {quoted(str(count))}, expected a whole number from 1")
    marks = () if missing is None else parse_marks(missing)
    roles = () if columns is None else parse_columns(columns)
    if kind and (other := sorted(_kinds_among(dict(roles)) - {kind})):
        raise InvalidInputError(f"kind is {kind}, but columns says {other[0]}; drop kind")
    is_length = isinstance(slot_s, int | float | np.number) and not isinstance(slot_s, bool)
    if slot_s is not None and not (is_length and 0 < slot_s < 1e300):
        raise InvalidInputError(f"slot_s is {quoted(str(slot_s))}, expected a number of seconds above 0")
    if rsrp_index not in (None, *OFFSETS_DB):
        raise InvalidInputError(f"rsrp_index is {quoted(str(rsrp_index))}, expected lte or nr")
    if rsrp_index and kind not in (None, "rsrp_dbm"):
        raise InvalidInputError(f"kind is {kind}, but rsrp_index converts rsrp_dbm; drop one of them")
    kind = "rsrp_dbm" if rsrp_index else kind
    return Reading(KINDS.get(kind or ""), axes, variable, int(count), marks, roles, slot_s, rsrp_index)


def parse_columns(columns: ColumnRoles) -> tuple[tuple[str, str], ...]:
    given: Any = columns
    if isinstance(columns, str) and columns.lstrip().startswith("{"):
        with suppress(ValueError, RecursionError):
            given = json.loads(columns)
    if isinstance(given, Mapping):
        pairs = [[str(role), str(column)] for role, column in given.items()]
    else:
        pairs = [re.split("[=:]", pair, maxsplit=1) for pair in str(given).split(",")]
    roles: dict[str, str] = {}
    for name, *column in pairs:
        role = _COLUMN_ROLES.get(role_of(name) or "", name.strip())
        part = link_name(role)
        is_known = role in ("user", "time", "demand_bps") or (
            part and part.is_known and part.field in (ID, CARRIER, *LINK_KINDS)
        )
        if part and is_known and part.field in LINK_KINDS and part.owner == OWN:
            role = part.field
        if not (is_known and column and column[0].strip()):
            raise InvalidInputError(
                f"columns has {quoted('='.join([name, *column]))}, expected pairs such as user=UE,sinr_db=3: "
                f"user, station, time, serving, carrier, demand_bps, a kind ({', '.join(LINK_KINDS)}), or a "
                "role such as serving_rsrp_dbm, neighbour_1, neighbour_1_rsrp_dbm or neighbour_1_carrier; "
                "and that column's name or its position from 0"
            )
        if role in roles or column[0].strip() in roles.values() or len(_kinds_among([*roles, role])) > 1:
            raise InvalidInputError(
                f"columns has {role} again, or its column; expected each once, and one kind"
            )
        roles[role] = column[0].strip()
    return tuple(roles.items())


def _kinds_among(roles: Iterable[str]) -> set[str]:
    return {part.field for role in roles if (part := link_name(role)) and part.field in KINDS}


def parse_marks(missing: Missing) -> tuple[float, ...]:
    try:
        entries: Any = missing.split(",") if isinstance(missing, str) else np.ravel(missing)
        if 0 < len(entries) <= _MOST_MARKS:
            return tuple(map(float, entries))
    except (ValueError, TypeError, OverflowError):
        pass
    raise InvalidInputError(
        f"missing is {quoted(str(missing))}, expected the number that stands for a link that was not heard, "
        "such as -200 or nan, or a few with commas between; nan also covers NA, n/a and - in a table"
    )
