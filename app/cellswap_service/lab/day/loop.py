"""Each decision is made from one slot's reports, and scored on the next slot, which it has not seen."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import cellswap
from cellswap import History, Network, Reports, Result
from cellswap.model.demand import traffic_profile
from cellswap.simulation.town import Town
from cellswap_service.lab.greedy_sleep import greedy_sleep

_Floats = NDArray[np.float64]
_Flags = NDArray[np.bool_]
Rule = Callable[[Network, Reports, History | None], Result]

SLOTS = 720
_CELLS_REPORTED, _ERROR_DB = 8, 1.0
_FAILURE_DB = -8.0
"""Below this control SINR a link fails, and its user looks for the best cell that is awake."""
_FLAP_SLOTS = 15


def _search(network: Network, reports: Reports, history: History | None) -> Result:
    return cellswap.solve(network, reports, history=history)


def _greedy(network: Network, reports: Reports, history: History | None) -> Result:
    """It is woken by the same rule as the search."""
    start = greedy_sleep(network, reports, by_sinr=True)
    return cellswap.solve(network, reports, history=history, algorithm="fixed", start=start)


def _all_awake(network: Network, reports: Reports, history: History | None) -> Result:
    result = cellswap.solve(network, reports, history=history, algorithm="max_sinr", hysteresis_db=2)
    result.asleep = []
    return result


RULES: dict[str, Rule] = {"all awake": _all_awake, "greedy": _greedy, "cellswap": _search}


@dataclass(frozen=True, slots=True)
class Day:
    """An entry a slot."""

    offered_bps: _Floats
    delivered_bps: _Floats
    power_w: _Floats
    is_awake: _Flags
    """Slots x stations."""
    handovers: int

    @property
    def energy_kwh(self) -> float:
        return float(self.power_w.mean() * 24 / 1000)

    @property
    def lost(self) -> float:
        """As a share of the traffic offered."""
        return float(1 - self.delivered_bps.sum() / self.offered_bps.sum())

    @property
    def switchings(self) -> int:
        return int(np.count_nonzero(np.diff(self.is_awake, axis=0)))

    @property
    def flaps(self) -> int:
        """The switchings that undo one of the 15 slots before."""
        station, slot = np.diff(self.is_awake, axis=0).T.nonzero()
        return int(np.count_nonzero((np.diff(station) == 0) & (np.diff(slot) <= _FLAP_SLOTS)))


def run_day(rule: Rule, seed: int, slots: int = SLOTS) -> Day:
    """The same seed gives every rule the same users, demands and measurement errors."""
    town, rng = Town(seed), np.random.default_rng([seed, 1])
    network, ids = town.network, [station.id for station in town.network.base_stations]
    profile, history, handovers = traffic_profile(network), None, 0
    is_awake, commanded = np.ones(len(ids), np.bool_), dict[str, int | None]()
    rows, awake = [], []
    for _ in range(slots):
        users, demand = [f"ue{user}" for user in town.present()], town.demand_bps()
        rsrp_dbm = np.where(is_awake, town.rsrp_dbm(), -np.inf)
        serving = _attached(network, rsrp_dbm, list(map(commanded.get, users)))
        truth = cellswap.solve(
            network, _reports(users, ids, rsrp_dbm, demand), algorithm="fixed", start=serving
        )
        power_w = profile.watts(np.array(truth.utilisation), ~is_awake)
        rows.append((demand.sum(), sum(truth.rates_bps_hz) * network.bandwidth_hz, power_w))
        awake.append(is_awake)

        measured = rsrp_dbm + rng.normal(0, _ERROR_DB, rsrp_dbm.shape)
        measured[measured < np.sort(measured)[:, [-_CELLS_REPORTED]]] = -np.inf
        there = [k for k, at in enumerate(serving) if at is not None]  # The others cannot report.
        reports = _reports([users[k] for k in there], ids, measured[there], demand[there])
        reports.serving = [ids[at] for at in serving if at is not None]
        result = rule(network, reports, history)
        history, handovers = History.after(result, history), handovers + len(result.handovers)
        is_awake = ~np.isin(ids, result.asleep or [])
        commanded = dict(zip(result.user_ids, result.activation, strict=True))
        town.step(24 / slots)
    offered, delivered, power = np.array(rows).T
    return Day(offered, delivered, power, np.array(awake), handovers)


def _reports(users: list[str], stations: list[str], rsrp_dbm: _Floats, demand_bps: _Floats) -> Reports:
    rows, columns = np.isfinite(rsrp_dbm).nonzero()
    return Reports("rsrp_dbm", users, stations, rows, columns, rsrp_dbm[rows, columns], demand_bps=demand_bps)


def _attached(network: Network, rsrp_dbm: _Floats, commanded: list[int | None]) -> list[int | None]:
    """Where each user really is. A newcomer, and one whose link has failed, takes the best cell."""
    bands, power_mw = np.array([station.band for station in network.base_stations]), 10 ** (rsrp_dbm / 10)
    noise_mw = network.bandwidth_hz * 10 ** ((network.noise_density_dbm_hz + network.noise_figure_db) / 10)
    sinr = power_mw / (noise_mw + power_mw @ (bands[:, None] == bands) - power_mw)
    holds, best = sinr >= 10 ** (_FAILURE_DB / 10), sinr.argmax(axis=1).tolist()
    return [
        at if at is not None and holds[k, at] else best[k] if holds[k, best[k]] else None
        for k, at in enumerate(commanded)
    ]
