"""A decision's utilisation, sleeping stations and watts."""

import numpy as np

from cellswap.model.demand import traffic_profile
from cellswap.model.result import Result
from cellswap.model.sleepers import Sleepers
from cellswap.solving.rules import apply_rules
from cellswap.solving.slot import Call, Outcome, Run, Slot
from cellswap.solving.strongest_cell import strongest_cell
from cellswap.solving.traffic_slot import TrafficSlot
from cellswap.solving.waking import sleepers_after, sleepers_without_users


def add_energy(
    result: Result, call: Call, slot: Slot | None, decided: tuple[Run, Outcome] | None
) -> Sleepers | None:
    """Fill in those fields, and return the stations that may sleep and have no users."""
    profile, ids = traffic_profile(call.network), call.slot_ids.stations
    nobody = np.zeros(len(ids), np.bool_)
    utilisation = (np.array(result.load) > 0).astype(np.float64)  # Of users who are always busy.
    if slot is None or decided is None:
        sleepers = sleepers_without_users(call, profile.may_sleep)
        result.solver.baseline_power_w = profile.watts(utilisation, nobody)
    else:
        (run, outcome), sleepers = decided, {}
        if isinstance(slot, TrafficSlot) and outcome.utilisation is not None:
            sleepers, utilisation = sleepers_after(slot, run.vector, outcome), outcome.utilisation
        result.solver.baseline_power_w = _baseline_power_w(slot, run)
    is_asleep = np.array([station in sleepers and not sleepers[station]["woken_slots"] for station in ids])
    result.utilisation, result.power_w = utilisation.tolist(), profile.watts(utilisation, is_asleep)
    result.asleep = [ids[at] for at in np.flatnonzero(is_asleep).tolist()]
    return sleepers if profile.may_sleep.any() else None


def _baseline_power_w(slot: Slot, run: Run) -> float | None:
    if run.baseline is None:
        apply_rules(slot)
        strongest, is_proved = strongest_cell(slot)
    else:
        strongest, is_proved = run.baseline.vector, run.baseline.utility is not None
    profile = traffic_profile(slot.network)
    if isinstance(slot, TrafficSlot):
        load = slot.loaded(strongest, all_awake=True)[1]
    else:
        load = np.bincount(strongest[strongest >= 0], minlength=len(profile.may_sleep)).astype(np.float64)
    return profile.watts(np.minimum(load, 1), np.zeros(len(load), np.bool_)) if is_proved else None
