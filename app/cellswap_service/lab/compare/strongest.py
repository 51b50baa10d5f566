"""Strongest cell when quotas bind, where `max_sinr` would drop users who fit elsewhere."""

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import coo_array

from cellswap import Network, Reports
from cellswap.model.csi import Csi, Kind
from cellswap.model.reports import tabulate
from cellswap.solving.slot import open_slot, seatable_links


def strongest_within_quotas(network: Network, csi: Csi | Reports, kind: Kind) -> list[int | None]:
    """The feasible vector that serves the most users, with the highest sum of log received power."""
    reported = None
    if isinstance(csi, Reports):
        slot_ids, layout, csi, _ = tabulate(network, csi)
        reported = None if layout is None else (slot_ids, layout)
    slot = open_slot(network, csi, kind, network.policy, reported=reported)
    layout, (power, form) = slot.layout, slot.csi
    vector: list[int | None] = [None] * len(slot.usable)
    users, stations = np.nonzero(seatable_links(slot))
    if not len(users):
        return vector
    if form == "channel":
        pairs = np.maximum(layout.user_antennas, 1) * layout.station_antennas
        power = np.square(np.abs(power), dtype=np.float64).sum(axis=(3, 4)) / pairs
    # Per antenna pair, as the solver's own baseline has it.
    power = power.mean(axis=0) * (layout.power if form in ("channel", "gain") else 1)
    strength = np.log(np.maximum(power[users, stations], np.finfo(float).tiny))
    # One more user is worth more than every difference in strength together.
    worth = strength - strength.min() + len(vector) * np.ptp(strength) + 1
    each = np.arange(len(users))
    once = coo_array((np.ones(len(each)), (users, each)))
    load = coo_array((layout.streams[users, stations], (stations, each)), (len(layout.quota), len(each)))
    limits = [LinearConstraint(once, ub=1), LinearConstraint(load, ub=layout.quota)]
    best = milp(-worth, integrality=1, constraints=limits, options={"mip_rel_gap": 1e-9})
    for link in np.flatnonzero(best.x > 0.5):
        vector[users[link]] = int(stations[link])
    return vector
