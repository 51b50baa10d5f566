"""`evaluate`: many activation vectors scored on one slot."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellswap.compiled.record import Flags, Floats, Floats2, Ints2
from cellswap.formats.reading import Missing
from cellswap.model.csi import Csi, Kind
from cellswap.model.demand import Demand
from cellswap.model.history import History
from cellswap.model.links import at_links, links_to
from cellswap.model.network import Network
from cellswap.model.reports import Reports
from cellswap.model.vectors import Vector, as_entries, checked_vectors
from cellswap.radio import readout
from cellswap.radio.attachment import NOBODY
from cellswap.solving.dense_slot import DenseSlot
from cellswap.solving.opening import Arguments, open_slot
from cellswap.solving.rules import apply_rules
from cellswap.solving.slot import Slot
from cellswap.solving.solver import checked_arguments, decide
from cellswap.solving.traffic_slot import TrafficSlot


@dataclass(slots=True)
class Evaluation:
    """A row for each vector. Utilities can be compared only between vectors that serve equally many users."""

    utility: NDArray[np.float64]
    """-inf for a vector that is not feasible."""
    served: NDArray[np.int64]
    """How many users the vector gives a station."""
    feasible: NDArray[np.bool_]
    """Whether it keeps every quota, and uses no link that is closed to the searches."""
    rates_bps_hz: NDArray[np.float64]
    """A column for each user. NaN for a vector that is not feasible."""
    warnings: list[str]
    """About the CSI."""


def evaluate(
    network: Network | Mapping[str, Any],
    csi: Csi | Reports,
    vectors: Iterable[Vector] | NDArray[np.integer[Any]],
    *,
    kind: Kind | None = None,
    axes: str | None = None,
    subbands: int | None = None,
    missing: Missing | None = None,
    history: History | None = None,
    demand_bps: Demand | None = None,
    **policy: Any,
) -> Evaluation:
    """Score activation vectors as the algorithm `fixed` would, but build the slot only once.

    Args:
        vectors: Rows with a station index for each user, and None or -1 for a user who is not served.

    The other arguments are those of `solve`.

    Raises:
        InvalidInputError: The message names the field and what was expected.
    """
    overrides = policy | {"algorithm": "wcs_plus"}
    arguments, warnings = checked_arguments(
        network, csi, kind, axes, subbands, missing, history, demand_bps, overrides
    )
    arguments = arguments._replace(policy=arguments.policy.model_copy(update={"deadline_ms": None}))
    call, slot, _, doubts, _ = open_slot(arguments)
    rows = checked_vectors(vectors, len(call.slot_ids.users), len(call.slot_ids.stations))
    utility, rates, feasible = np.zeros(len(rows)), np.full(rows.shape, np.nan), np.ones(len(rows), np.bool_)
    if slot is not None:
        apply_rules(slot)
        feasible = _are_feasible(slot, rows)
        utility[~feasible] = -np.inf
        utility[feasible], rates[feasible] = _scores(arguments, slot, rows[feasible])
    return Evaluation(utility, (rows != NOBODY).sum(axis=1), feasible, rates, warnings + doubts)


def _are_feasible(slot: Slot, rows: Ints2) -> Flags:
    row, user = (rows != NOBODY).nonzero()
    station, quota = rows[row, user], slot.layout.quota
    _, usable, streams = slot.state_of(user, station)
    if isinstance(slot, TrafficSlot) and len(rows):  # A station that sleeps may open links for others.
        covered = [
            at_links(slot.covered(slot.awake_under(each)), links_to(slot.links, each), False) for each in rows
        ]
        usable = np.array(covered)[row, user]
    load = np.bincount(row * len(quota) + station, streams, len(rows) * len(quota)).reshape(-1, len(quota))
    return np.asarray((load <= quota).all(axis=1) & (np.bincount(row, ~usable, len(rows)) == 0))


def _scores(arguments: Arguments, slot: Slot, rows: Ints2) -> tuple[Floats, Floats2]:
    if slot.policy.adapt_streams and slot.form == "channel":
        # Choosing streams is a search, and its result must not depend on the vector before.
        fixed = arguments._replace(policy=slot.policy.model_copy(update={"algorithm": "fixed"}))
        slots = (open_slot(fixed._replace(start=as_entries(row))).slot for row in rows)
        outcomes = [decide(each)[1] for each in slots if each is not None]
    elif isinstance(slot, DenseSlot):
        return readout.scores(slot.scorer, rows, True)
    else:
        outcomes = list(map(slot.outcome, rows))
    return np.array([each.utility for each in outcomes]), np.reshape(
        [each.rates for each in outcomes], rows.shape
    )
