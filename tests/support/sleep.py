"""A macro cell, with a small cell to its west and another to its east, whose users lack nothing at night."""

from typing import Any

MACRO_W = {"idle": 260, "full_load": 447, "asleep": 150}
SMALL_W = {"idle": 112, "full_load": 145, "asleep": 78}
NIGHT_BPS, DAY_BPS = 1e5, 4e7

NETWORK: dict[str, Any] = {
    "bandwidth_hz": 2e7,
    "multiplexing": "time",
    "link_curve": "attenuated_shannon",
    "default_user": {"demand_bps": NIGHT_BPS},
    "base_stations": [
        {"id": "macro", "consumption_w": MACRO_W},
        *(
            {"id": name, "band": "small", "may_sleep": True, "consumption_w": SMALL_W}
            for name in ("west", "east")
        ),
    ],
    "policy": {"utility": "proportional_fair"},
}
_RSRP_DBM = {
    "ann": {"macro": -85, "west": -60},
    "bob": {"macro": -86, "west": -62},
    "cy": {"macro": -84, "east": -61},
}


def heard(asleep: Any = (), **demands_bps: float) -> list[dict[str, Any]]:
    """Everyone's report, in which those asleep are not heard."""
    return [
        {"user": user, "rsrp_dbm": {cell: dbm for cell, dbm in cells.items() if cell not in asleep}}
        | ({"demand_bps": demands_bps[user]} if user in demands_bps else {})
        for user, cells in _RSRP_DBM.items()
    ]
