"""A result in the JSON shape that the service and `cellswap solve --json` share."""

from typing import TYPE_CHECKING, Any

from cellswap import Network, Result

if TYPE_CHECKING:
    from cellswap import SlotCsi


def id_fields(network: Network) -> dict[str, list[str]]:
    """The part of a decision that is the same in every slot."""
    return {
        "users": [user.id for user in network.users],
        "base_stations": [station.id for station in network.base_stations],
    }


def result_fields(result: Result, slot_csi: "SlotCsi") -> dict[str, Any]:
    """The part that follows the ids."""
    solver = result.solver
    fields = {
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
        },
        "warnings": slot_csi.warnings + result.warnings,
    }
    if slot_csi.user_positions_m is not None:
        fields["user_positions_m"] = slot_csi.user_positions_m
    return fields
