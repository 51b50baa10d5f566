"""The simple rule that the search is measured against: switch off the least loaded while the demand fits."""

from typing import Any

import numpy as np

from cellswap import InvalidInputError, Network, Reports
from cellswap.compiled.record import Flags, Ints
from cellswap.model.csi import Csi, Kind
from cellswap.model.demand import Demand
from cellswap.model.links import best_links, links_to
from cellswap.model.vectors import NOWHERE, as_entries
from cellswap.solving.opening import Arguments, open_slot
from cellswap.solving.rules import apply_rules
from cellswap.solving.solver import policy_for
from cellswap.solving.strongest_cell import strongest_cell


def greedy_sleep(
    network: Network,
    csi: Csi | Reports,
    *,
    kind: Kind | None = None,
    demand_bps: Demand | None = None,
    by_sinr: bool = False,
    **policy: Any,
) -> list[int | None]:
    """An activation vector, with each user on the strongest station that is awake and covers it.

    Every station that may sleep is tried once, the least loaded first. It stays off if no user loses
    coverage, no quota is broken, and no overload begins or grows. The headroom and the SINR floor are the
    search's. Pass the vector to the algorithm `fixed` for its watts, and for the stations to wake.
    With `by_sinr` users go by control SINR, which makes more use of small cells on a band of their own.
    """
    chosen = policy_for(network, policy | {"algorithm": "wcs_plus", "deadline_ms": None})
    opened = open_slot(Arguments(network, csi, kind, chosen, demand_bps=demand_bps))
    if opened.slot is None:
        return []
    if (slot := opened.scored_as) is None:
        raise InvalidInputError("the greedy rule needs a demand_bps, or a station that may_sleep")
    apply_rules(slot)
    links, vector, candidates = slot.links, strongest_cell(slot)[0], slot.candidates()

    def best_among(is_awake: Flags) -> Ints:
        merit = slot.control_sinr(is_awake) if by_sinr else slot.strengths(links)
        is_open = slot.covered(is_awake) & is_awake[links.station]
        return best_links(links, np.where(is_open, merit, -np.inf))

    if by_sinr:
        vector = slot.seated_near(slot.stations_of(best_among(np.ones(len(candidates.quota), np.bool_))))
    load, is_untried = slot.loaded(vector, slot.headroom)[1], slot.profile.may_sleep.copy()
    while (is_untried := is_untried & slot.awake_under(vector)).any():
        station, is_awake = np.where(is_untried, load, np.inf).argmin(), slot.awake_under(vector)
        is_untried[station] = is_awake[station] = False
        trial = np.where(vector == station, slot.stations_of(best_among(is_awake)), vector)
        if ((trial == NOWHERE) != (vector == NOWHERE)).any():
            continue
        trial_load = slot.loaded(trial, slot.headroom)[1]
        has_room = candidates.load(links_to(links, trial)) <= candidates.quota
        if has_room.all() and (trial_load <= np.maximum(load, 1)).all():
            vector, load = trial, trial_load
    return as_entries(vector)
