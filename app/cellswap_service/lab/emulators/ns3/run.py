"""One drop at the terminal."""

import json
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from cellswap import InvalidInputError, Network
from cellswap_service.lab.emulators.ns3.scenario import SLOT_S, Drop, Service, Slot, joules
from cellswap_service.lab.emulators.run import LATENCY_LINE, THROUGHPUT_LINES, put_network, watched
from cellswap_service.lab.emulators.summary import latency_figures, throughput_figures

_EVENT_LINES = """\
Handovers         {handovers}, of which {ping_pongs} were ping-pongs
Link failures     {link_failures}"""
_TRAFFIC_LINES = """\
Traffic           {traffic_delivered:.1%} of that offered was delivered
Power             {power_w:,.0f} W, with {stations_asleep:.1f} stations asleep on average"""
_STEERED = (
    "Slots             {slots}, stored in network {network}",
    THROUGHPUT_LINES,
    _EVENT_LINES,
    LATENCY_LINE,
)
_UNDER_A3 = ("Slots             {slots}, under ns-3's A3 rule", THROUGHPUT_LINES, _EVENT_LINES)


def run(
    drop: Drop,
    network: Network,
    service: Service | None,
    *,
    slots: int,
    interval_s: float,
    log: Path | None,
    as_json: bool,
) -> None:
    """A run that is interrupted or fails still sums up the slots that it finished."""
    if service:
        if not service.url.startswith("http://"):
            raise InvalidInputError("--url must begin with http://, since the ns-3 scenario has no TLS")
        put_network(service.url, service.api_key, service.network_id, network)
    last: Slot | None = None
    latencies_ms, unserved = [], 0
    try:
        with closing(drop.run(slots, service, interval_s=interval_s, log=log)) as running:
            for last in watched(running, slots):
                latencies_ms.append(1e3 * last.latency_s)
                unserved += len(last.decision["unserved"]) if last.decision else 0
    finally:
        if last and latencies_ms:
            figures = _figures(last, len(latencies_ms))
            if service:
                figures |= {"network": service.network_id, "unserved_per_slot": unserved / len(latencies_ms)}
                figures |= latency_figures(latencies_ms)
            lines = [*(_STEERED if service else _UNDER_A3)]
            if drop.demand_bps:
                figures |= _traffic_figures(network, last, len(latencies_ms))
                lines.insert(2, _TRAFFIC_LINES)
            print(json.dumps(figures) if as_json else "\n".join(lines).format_map(figures))


def _figures(last: Slot, slots: int) -> dict[str, Any]:
    """A user's mean over the run is one sample."""
    users = [counts.model_dump(exclude_none=True) for counts in last.counts]
    mbps = np.array([counts.delivered_bytes for counts in last.counts]) * 8e-6 / (slots * SLOT_S)
    return {
        "slots": slots,
        "throughput_from": "the bytes that ns-3 delivered",
        **throughput_figures([mbps]),
        **{name: sum(user[name] for user in users) for name in ("handovers", "ping_pongs", "link_failures")},
        "users": users,
    }


def _traffic_figures(network: Network, last: Slot, slots: int) -> dict[str, float]:
    offered = sum(counts.offered_bytes or 0 for counts in last.counts)
    return {
        "traffic_delivered": sum(counts.delivered_bytes for counts in last.counts) / max(offered, 1),
        "power_w": joules(network, last.cells, slots) / (slots * SLOT_S),
        "stations_asleep": sum(1 - cell.awake_ms / (1e3 * slots * SLOT_S) for cell in last.cells),
    }
