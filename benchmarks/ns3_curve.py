"""Sweeps the link curve of ns-3's LTE, and prints it as a network's `link_curve`."""

import json
from collections.abc import Sequence

import numpy as np

from cellswap_service.lab.emulators.ns3.scenario import SLOT_S, Drop

_POINTS_DB = range(-4, 23, 2)
_AROUND_DB = np.linspace(-1, 1, 5)
_SLOTS = 2


def _bps_hz(snr_db: float, bandwidth_hz: float) -> float:
    *_, last = Drop("one-link", 0, snr_db=snr_db).run(_SLOTS, None)
    return 8 * last.counts[0].received_bytes / (_SLOTS * SLOT_S) / bandwidth_hz


def swept(points_db: Sequence[int]) -> list[float]:
    """The rate rises in steps and a report is not exact, so each point is the mean within 1 dB of it."""
    bandwidth_hz = Drop("one-link", 0).network().bandwidth_hz
    rates = [[_bps_hz(point + offset, bandwidth_hz) for offset in _AROUND_DB] for point in points_db]
    return [round(float(mean), 2) for mean in np.average(rates, axis=1, weights=[1, 2, 2, 2, 1])]


if __name__ == "__main__":
    print(json.dumps({"sinr_db": list(_POINTS_DB), "bps_hz": swept(_POINTS_DB)}))
