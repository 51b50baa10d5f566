"""Refusing a slot that would outlast the watchdog or outgrow its worker, before any of it is solved."""

from collections.abc import Mapping
from typing import Any

from cellswap import Network
from cellswap.errors import TooLargeError
from cellswap.model.csi import Subbands
from cellswap.model.layout import layout_of
from cellswap.solving.solver import policy_for
from cellswap.solving.workload import workload_of

_LEAST_ALLOWED_S = 5
"""The watchdog waits longer than this, however low the cap."""
_ADVICE = "send fewer users, antennas or subbands, or large-scale CSI"


def check_channel_fits(
    network: Network,
    csi: object,
    options: Mapping[str, Any],
    body_bytes: int,
    most_bytes: int,
    max_solve_s: float,
) -> None:
    """`body_bytes` is what the decoded body already takes."""
    subbands = len(csi.parts) if isinstance(csi, Subbands) else 1
    workload = workload_of(layout_of(network), subbands, policy_for(network, dict(options)))
    most_s = max(2 * max_solve_s, _LEAST_ALLOWED_S)
    if workload.seconds > most_s:
        raise TooLargeError(
            f"this slot would take about {workload.seconds:,.1f} s to a first vector, expected at most "
            f"{most_s:g}; {_ADVICE}, or raise CELLSWAP_MAX_SOLVE_S"
        )
    if workload.memory_bytes + body_bytes > most_bytes:
        raise TooLargeError(
            f"this slot would take about {workload.memory_bytes + body_bytes:,} bytes, expected at most "
            f"{most_bytes:,}; {_ADVICE}, or raise CELLSWAP_WORKER_MEMORY_BYTES"
        )
