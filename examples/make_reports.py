"""Writes reports.csv, a synthetic log of a crowd on one of four cells: python examples/make_reports.py

The recorded network hands over by an A3 rule, one report late, and takes no account of load.
"""

from pathlib import Path

import numpy as np

SLOTS, PERIOD_S = 120, 0.48
CROWD, OTHERS = 20, 10
# Three macro cells, and a small cell of 16 dB less power at the edge of the crowd.
STATIONS = {"north": (0, 290), "west": (-250, -145), "east": (250, -145), "small": (70, 40)}
RSRP_AT_1_KM_DBM = np.array([-113.0, -113.0, -113.0, -129.0])
CROWD_AT_M, CROWD_SPREAD_M = (25, 115), 30
SHADOWING_DB, DECORRELATION_M, NOISE_DB = 6.0, 50.0, 1.5
HEARD, A3_OFFSET_DB = 3, 3.0


def lines(seed: int = 0) -> list[str]:
    rng, names, users = np.random.default_rng(seed), list(STATIONS), CROWD + OTHERS
    sites_m = np.array(list(STATIONS.values()))
    places_m = np.r_[rng.normal(CROWD_AT_M, CROWD_SPREAD_M, (CROWD, 2)), rng.uniform(-250, 250, (OTHERS, 2))]
    step_m = PERIOD_S * np.r_[np.full(CROWD, 1.0), np.full(OTHERS, 5.0)][:, None]
    heading = rng.uniform(0, 2 * np.pi, users)
    memory = np.exp(-step_m / DECORRELATION_M)
    shadowing_db = rng.normal(0, SHADOWING_DB, (users, len(names)))
    serving, was_ahead = np.zeros(users, int), np.zeros(shadowing_db.shape, bool)

    rows = ["time,user,serving,station,rsrp_dbm"]
    for slot in range(SLOTS):
        heading += rng.normal(0, 0.2, users)
        places_m += step_m * np.c_[np.cos(heading), np.sin(heading)]
        news_db = rng.normal(0, SHADOWING_DB, shadowing_db.shape)
        shadowing_db = memory * shadowing_db + np.sqrt(1 - memory**2) * news_db
        distance_km = np.hypot(np.linalg.norm(places_m[:, None] - sites_m, axis=2), 35) / 1000
        rsrp = RSRP_AT_1_KM_DBM - 37.6 * np.log10(distance_km) + shadowing_db
        rsrp = np.rint(rsrp + rng.normal(0, NOISE_DB, rsrp.shape))
        if slot == 0:
            serving = rsrp.argmax(axis=1)
        for user, own in enumerate(serving):
            neighbours = [at for at in np.argsort(-rsrp[user], kind="stable") if at != own]
            for at in [own, *neighbours][:HEARD]:
                rows.append(f"{slot * PERIOD_S:.2f},ue{user},{names[own]},{names[at]},{rsrp[user, at]:.0f}")
        is_ahead = rsrp >= rsrp[np.arange(users), serving][:, None] + A3_OFFSET_DB
        is_due = is_ahead & was_ahead
        serving = np.where(is_due.any(axis=1), np.where(is_due, rsrp, -np.inf).argmax(axis=1), serving)
        was_ahead = is_ahead & ~is_due.any(axis=1, keepdims=True)
    return rows


if __name__ == "__main__":
    Path(__file__).with_name("reports.csv").write_text("\n".join([*lines(), ""]))
