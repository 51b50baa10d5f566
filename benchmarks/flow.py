"""The proved optimum of proportional fairness with time sharing, beside HiGHS on the same linear program."""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

import cellswap
from benchmarks.solver import timed
from benchmarks.table import print_table

_BEST_LINKS = 8
_SPARE_SEATS = 3


def sinr_db(stations: int, users: int, seed: int = 0) -> NDArray[np.float64]:
    """Stations and users at random in a square, a third of the users in a crowd; shadowing of 6 dB."""
    rng = np.random.default_rng(seed)
    sites, places = rng.random((stations, 2)), rng.random((users, 2))
    places[: users // 3] = rng.normal(0.4, 0.1, (users // 3, 2))
    distance = np.linalg.norm(places[:, None] - sites, axis=2) * np.sqrt(stations) + 0.05
    power = distance**-3.5 * 10 ** (rng.normal(0, 0.6, distance.shape))
    return np.asarray(10 * np.log10(power / (power.sum(axis=1, keepdims=True) - power + 1)))


def _by_highs(table: NDArray[np.float64], links: int) -> tuple[float, float]:
    """The time of HiGHS alone on each user's best `links`, with a variable for each seat; and its optimum."""
    users, stations = table.shape
    values = np.log(np.log2(1 + 10 ** (table / 10)))
    user, station = np.repeat(range(users), links), np.argsort(-values)[:, :links].ravel()
    seats = np.maximum(
        np.bincount(values.argmax(axis=1), minlength=stations), _SPARE_SEATS * users // stations
    )
    number = np.concatenate([np.arange(count) for count in seats])
    cost = np.r_[
        -values[user, station], (number + 1) * np.log(number + 1) - number * np.log(np.maximum(number, 1))
    ]
    rows = np.r_[user, users + station, users + np.repeat(range(stations), seats)]
    columns = np.r_[np.arange(len(user)), np.arange(len(cost))]
    matrix = sparse.csr_array((np.r_[np.ones(2 * len(user)), -np.ones(len(number))], (rows, columns)))
    totals = np.r_[np.ones(users), np.zeros(stations)]
    seconds, solution = timed(partial(optimize.linprog, cost, A_eq=matrix, b_eq=totals, bounds=(0, 1)))
    return seconds, -solution.fun


def flow(scale: float) -> None:
    """All of `solve` with time sharing and proportional fairness, beside HiGHS"""
    rows = []
    for stations, users in ((7, 70), (19, 400), (100, 5000), (256, 10_000))[: 4 if scale >= 1 else 2]:
        network = cellswap.Network.model_validate(
            {
                "bandwidth_hz": 2e7,
                "multiplexing": "time",
                "base_stations": [{"id": index} for index in range(stations)],
                "users": [{"id": index} for index in range(users)],
            }
        )
        table = sinr_db(stations, users)
        solve = partial(cellswap.solve, network, table, kind="sinr_db", utility="proportional_fair")
        result = solve()
        ours = float(np.median([timed(solve)[0] for _ in range(9)]))
        highs, optimum = sorted(_by_highs(table, min(_BEST_LINKS, stations)) for _ in range(3))[1]
        if not result.solver.optimal or result.utility < optimum - 1e-6:
            raise RuntimeError("the optimum was not proved, or is below HiGHS's")
        rows.append(
            [f"{stations} x {users:,}", ours * 1e3, ours * 1e9 / table.size, highs * 1e3, ours / highs]
        )
    print_table(["Stations x users", "Solve, ms", "ns a link", "HiGHS, ms", "Ratio"], rows)
