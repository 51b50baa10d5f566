"""Users who come and go in a scenario, and report the best few cells that they hear."""

from collections.abc import Mapping
from itertools import count

import numpy as np
from numpy.typing import NDArray

from cellswap.model.layout import layout_of
from cellswap.model.network import Network
from cellswap.model.reports import Reports
from cellswap.simulation.scenario import Scenario

_DEPARTURE, _ARRIVAL = 0.02, 0.18
"""The chances in one slot that a walker leaves, and that an absent one is back as someone new."""
_REPORTED_CELLS = 3


class Crowd:
    """Nine in ten of the scenario's walkers are there at a time. A user is first served by its best cell."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario = scenario
        self._rng = np.random.default_rng([seed, 1])
        self._numbers = count()
        self._users = {walker: f"ue{next(self._numbers)}" for walker in range(len(scenario.network.users))}
        self._serving: dict[str, int] = {}
        described = {"id", "position_m", "band", "bandwidth_hz"}
        stations = [station.model_dump(include=described) for station in scenario.network.base_stations]
        self.network = Network.model_validate(
            {
                "bandwidth_hz": scenario.network.bandwidth_hz,
                "multiplexing": "time",
                "idle_power": 1,
                "default_user": {},
                "base_stations": stations,
                "policy": {"utility": "proportional_fair"},
            }
        )
        """Open, with stations that are always on and serve their users in turn."""

    def reports(self) -> Reports:
        """Each user's serving cell and its three best, as SINR to a tenth of a decibel."""
        walkers, users = list(self._users), list(self._users.values())
        sinr_db = self._sinr_db()[walkers]
        ranked = np.argsort(-sinr_db, axis=1)
        serving = [
            self._serving.get(user, best) for user, best in zip(users, ranked[:, 0].tolist(), strict=True)
        ]
        is_reported = np.argsort(ranked, axis=1) < _REPORTED_CELLS
        is_reported[np.arange(len(users)), serving] = True
        stations = [station.id for station in self.network.base_stations]
        rows, columns = np.nonzero(is_reported)
        positions_m = self._scenario.user_positions_m[walkers, :2].round(1)
        named: list[str | None] = [stations[at] for at in serving]
        return Reports(
            "sinr_db", users, stations, rows, columns, sinr_db[is_reported].round(1), named, positions_m
        )

    def step(self, decided: Mapping[str, int | None]) -> None:
        """Hand over as decided, and move on to the next slot."""
        self._serving = {user: station for user, station in decided.items() if station is not None}
        self._scenario.step()
        for walker, chance in enumerate(self._rng.random(len(self._scenario.network.users))):
            if walker in self._users and chance < _DEPARTURE:
                del self._users[walker]
            elif walker not in self._users and chance < _ARRIVAL:
                self._users[walker] = f"ue{next(self._numbers)}"

    def _sinr_db(self) -> NDArray[np.float64]:
        """The link has the gain of both arrays. The band's other stations radiate evenly."""
        layout = layout_of(self._scenario.network)
        snr = self._scenario.path_gain * layout.power / layout.bandwidth
        others = (layout.band[:, None] == layout.band) & ~np.eye(len(layout.band), dtype=bool)
        return np.asarray(
            10 * np.log10(snr * layout.station_antennas * layout.user_antennas / (1 + snr @ others))
        )
