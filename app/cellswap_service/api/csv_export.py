"""The activation matrix and the association matrix as CSV."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import orjson

_MOST_CELLS = 2_000_000
"""Where users come and go, the columns grow with the rows, and so the table with their square."""

_ENERGY_COLUMNS = ("power_w", "baseline_power_w", "asleep")

# Where a spreadsheet would start a formula. In much of Europe a semicolon starts a cell too.
_FORMULA_START = re.compile(r"(^|;)(?=[\s\"]*[=+\-@'])")


def activation_csv(decisions: Iterable[dict[str, Any]]) -> str:
    """A row a slot and a column a user. A cell is the serving station's id, or empty.

    Ids keep their meaning when a new revision reorders the network, which indices would not. If any slot
    has a `power_w`, the last columns hold that, the baseline's, and the ids asleep as a JSON list.
    """
    as_text = cache(_as_text)
    users: dict[str, None] = {}
    slots, energy = [], []
    for decision in decisions:
        users |= dict.fromkeys(decision["users"])
        stations = decision["base_stations"]
        pairs = zip(decision["users"], decision["activation"], strict=True)
        slots.append(
            (decision["slot"], {user: as_text(stations[at]) for user, at in pairs if at is not None})
        )
        energy.append(_energy_cells(decision) if "power_w" in decision else [])
    header = ["slot", *users, *(_ENERGY_COLUMNS if any(energy) else ())]
    blank = [None] * (len(header) - len(users) - 1)
    rows = zip(slots, energy, strict=True)
    return _csv(
        header, ([slot, *map(serving.get, users), *(cells or blank)] for (slot, serving), cells in rows)
    )


def _energy_cells(decision: dict[str, Any]) -> list[Any]:
    asleep = _as_text(orjson.dumps(decision["asleep"]).decode())
    return [decision["power_w"], decision["solver"]["baseline_power_w"], asleep]


def fitting_one_table(decisions: Iterable[bytes]) -> Iterator[dict[str, Any]]:
    """The first of them, parsed, up to an activation matrix of a bounded size."""
    users: set[str] = set()
    for earlier, text in enumerate(decisions):
        decision = orjson.loads(text)
        users.update(decision["users"])
        if earlier and (earlier + 1) * len(users) > _MOST_CELLS:
            return
        yield decision


def association_csv(association: dict[str, Any]) -> str:
    """A row a user and a column a station. A cell is the share of slots in which that station served it."""
    rows = zip(association["users"], map(np.ndarray.tolist, np.asarray(association["matrix"])), strict=True)
    return _csv(["user", *association["base_stations"]], ([_as_text(user), *shares] for user, shares in rows))


def sparse_association_csv(association: dict[str, Any]) -> str:
    """A row for each user and station that served it, with the share of slots in which it did."""
    users, stations = (list(map(_as_text, association[ids])) for ids in ("users", "base_stations"))
    pairs = zip(
        *(association[name].tolist() for name in ("user_index", "station_index", "shares")), strict=True
    )
    return _csv(["user", "station", "share"], ((users[k], stations[j], share) for k, j, share in pairs))


def _as_text(name: str) -> str:
    return _FORMULA_START.sub(r"\1'", name)


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_as_text, header))
    writer.writerows(rows)
    return text.getvalue()
