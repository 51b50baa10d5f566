"""Refusing a slot that would overrun its deadline or outgrow its worker, before any of it is solved."""

from cellswap import History, Network, Policy, Reports, SlotCsi
from cellswap.errors import TooLargeError
from cellswap.model.csi import Subbands
from cellswap.model.layout import layout_of
from cellswap.model.tracking import most_links_held
from cellswap.solving.workload import Workload, workload_of, workload_of_tables

_MOST_OVERRUN_S = 3
_ADVICE = "send fewer users, antennas or subbands, large-scale CSI or reports"
# From the peak memory of slots of 100,000 users with 8 and 25 links each.
_BYTES_A_USER, _BYTES_A_LINK, _BYTES_A_LINK_KEPT, _BYTES_A_LINK_RECALLED = 1000, 130, 50, 150


class WorkloadLimit:
    """For one network. Its slots are nearly always alike, so the last estimate is remembered."""

    def __init__(self, network: Network, cap_ms: float) -> None:
        self._network, self._cap_ms = network, cap_ms
        self._last: tuple[tuple[Policy, int, bool, bool], Workload] | None = None

    def check(
        self, slot: SlotCsi, policy: Policy, has_history: bool, body_bytes: int, most_bytes: int
    ) -> None:
        """`policy` has a deadline, the service's cap at the latest. The decoded body takes `body_bytes`."""
        subbands = len(slot.csi.parts) if isinstance(slot.csi, Subbands) else 1
        key = policy, subbands, has_history, slot.kind == "channel"
        if self._last is None or self._last[0] != key:
            layout = layout_of(self._network)
            if slot.kind == "channel":
                self._last = key, workload_of(layout, subbands, policy, has_history)
            else:
                self._last = key, workload_of_tables(layout, subbands, policy)
        workload, deadline_s = self._last[1], (policy.deadline_ms or 0) / 1000
        # A caller who set no deadline of its own would rather wait than be refused.
        most_s = deadline_s + max(_MOST_OVERRUN_S, deadline_s * (policy.deadline_ms == self._cap_ms))
        if workload.seconds > most_s:
            raise TooLargeError(
                f"this slot would take about {workload.seconds:,.1f} s to a first vector, expected at most "
                f"{most_s:.1f}; {_ADVICE}, or raise deadline_ms and CELLSWAP_MAX_SOLVE_S"
            )
        if workload.memory_bytes + body_bytes > most_bytes:
            raise TooLargeError(
                f"this slot would take about {workload.memory_bytes + body_bytes:,} bytes, expected at most "
                f"{most_bytes:,}; {_ADVICE}, or raise CELLSWAP_WORKER_MEMORY_BYTES"
            )


def check_links_fit(reports: Reports, policy: Policy, history: History | None, most_bytes: int) -> None:
    needed, advice = (
        _BYTES_A_USER * len(reports.users) + _BYTES_A_LINK * len(reports.values),
        "send fewer links",
    )
    if policy.smoothing or policy.hold_slots:
        recalled = most_links_held(history) if history else 0
        needed += _BYTES_A_LINK_KEPT * len(reports.values) + _BYTES_A_LINK_RECALLED * recalled
        advice += ", set smoothing and hold_slots to 0"
    if needed > most_bytes:
        raise TooLargeError(
            f"this slot would take about {needed:,} bytes, expected at most {most_bytes:,}; {advice}, "
            "or raise CELLSWAP_WORKER_MEMORY_BYTES"
        )
