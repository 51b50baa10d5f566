"""A result in the JSON shape that the service and `cellswap solve --json` share."""

from itertools import takewhile
from math import isfinite
from typing import TYPE_CHECKING, Any

import numpy as np

from cellswap import Network, Reports, Result

if TYPE_CHECKING:
    from cellswap import SlotCsi


def id_fields(network: Network) -> dict[str, list[str]]:
    """The part of a decision that is the same in every slot, unless that holds reports."""
    return {
        "users": [user.id for user in network.users],
        "base_stations": [station.id for station in network.base_stations],
    }


def result_fields(result: Result, slot_csi: "SlotCsi") -> dict[str, Any]:
    """The part that follows the ids."""
    solver = result.solver
    fields: dict[str, Any] = {
        "activation": result.activation,
        "rates_bps_hz": result.rates_bps_hz,
        "rates_are_estimates": result.rates_are_estimates,
        "utility": result.utility,
        "streams": result.streams,
        "load": result.load,
        "handovers": [{"user": move.user, "from": move.from_, "to": move.to} for move in result.handovers],
        "unserved": [{"user": entry.user, "reason": entry.reason} for entry in result.unserved],
        "solver": {
            "algorithm": solver.algorithm,
            "iterations": solver.iterations,
            "stop": solver.stop,
            "optimal": solver.optimal,
            "elapsed_ms": solver.elapsed_ms,
            "baseline_utility": solver.baseline_utility,
            "gain": solver.gain,
        },
        "warnings": slot_csi.warnings + result.warnings,
    }
    if result.power_w is not None:
        fields |= {"utilisation": result.utilisation, "asleep": result.asleep, "power_w": result.power_w}
        fields["solver"]["baseline_power_w"] = solver.baseline_power_w
    if slot_csi.user_positions_m is not None:
        fields["user_positions_m"] = slot_csi.user_positions_m
    if isinstance(slot_csi.csi, Reports):
        fields |= _reported_fields(result, slot_csi.csi)
    return fields


def _reported_fields(result: Result, reports: Reports) -> dict[str, Any]:
    """These users replace the network's."""
    if reports.positions_m is None:
        return {"users": result.user_ids}
    # An unknown position is an empty list, since clients of release 1.0 take no null there.
    positions = reports.positions_m.tolist()
    for at in np.flatnonzero(~np.isfinite(reports.positions_m).all(axis=1)).tolist():
        positions[at] = _known_part(positions[at])
    positions += [[]] * (len(result.activation) - len(positions))  # Of the users who are held.
    return {"users": result.user_ids} | ({"user_positions_m": positions} if any(positions) else {})


def _known_part(position: list[float]) -> list[float]:
    known = list(takewhile(isfinite, position))
    return known if len(known) > 1 else []
