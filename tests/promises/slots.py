"""The slots and calls whose results are promised. Changing a draw here would void the recording.

They use only public names, and `RandomState`, whose stream NumPy has frozen.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

import cellswap

# Users, stations and slots. The large channels are beyond the pair tables, so `wcs` uses the beam cache.
SIZES = {"tiny": (6, 3, 30), "small": (12, 4, 15), "medium": (36, 6, 10), "large": (136, 10, 4)}
NAMES = [f"{size}-{number}" for size, (_, _, count) in SIZES.items() for number in range(count)]

_KINDS = ["channel", "path_gain", "channel", "path_loss_db", "channel", "rsrp_dbm", "channel", "geometry"]
_KINDS += ["path_gain_db"]
_GOALS = [
    {"utility": "sum_rate"},
    {"utility": "proportional_fair"},
    {"utility": "min_rate"},
    {"utility": "alpha_fair", "alpha": 0.5},
    {"utility": "alpha_fair", "alpha": 3},
]


class Drop(NamedTuple):
    network: cellswap.Network
    csi: Any
    kind: str
    start: list[int | None]
    history: cellswap.History

    def solve(self, **options):
        return cellswap.solve(self.network, self.csi, kind=self.kind, **options)


def drop(name):
    size, number = name.split("-")[0], int(name.split("-")[1])
    users, stations, _ = SIZES[size]
    rng = np.random.RandomState([users, number])
    network = _network(rng, users, stations, number, large=size == "large")
    kind = "channel" if size == "large" else _KINDS[number % len(_KINDS)]
    linked = rng.rand(users, stations) > 0.1
    history = cellswap.History(
        _feasible_vector(rng, network, linked),
        rng.randint(0, 4, users).tolist(),
        rng.uniform(0, 5, users).tolist(),
    )
    csi = _csi(rng, network, kind, linked)
    return Drop(network, csi, kind, _feasible_vector(rng, network, linked), history)


def calls(name, slot):
    """The options of each call, by its label."""
    past = {"history": slot.history}
    costly = past | {"handover_cost": 0.2}
    settled = cellswap.History.after(slot.solve(algorithm="wcs", **past), slot.history)
    options = {
        "fixed": {"start": slot.start},
        "fixed with history": {"start": slot.start, **costly},
        "wcs": {},
        "wcs from a start": {"start": slot.start},
        "wcs with history": past,
        "wcs with a cost": costly,
        "wcs from a start with a cost": {"start": slot.start, **costly},
        "wcs in the next slot": {"history": settled, "handover_cost": 0.05},
        "max_sinr": past,
        "max_sinr_shared": {},
        "fractional": {},
    }
    if name.startswith(("tiny", "small")):
        options |= {"exact": {}, "exact with a cost": costly}
    return {label: {"algorithm": label.split()[0], **given} for label, given in options.items()}


def _network(rng, users, stations, number, large):
    # The large slots are few, so they take the features in turn.
    two_bands, time_shared, unequal, overloaded = (
        np.arange(4) == (number + 1) % 4 if large else rng.rand(4) < [0.35, 0.25, 0.4, 0.4]
    )
    bands = ["low", "high"] if two_bands else ["default"]
    most_streams = 2 if large else int(rng.randint(2 if unequal else 1, 4))
    streams = rng.randint(1, most_streams + 1, users) if unequal else np.full(users, most_streams)
    seats = streams.sum() / stations * (0.7 if overloaded else rng.choice([1, 1.5]))
    quota = int(np.ceil(seats / most_streams - 0.5 * overloaded)) * most_streams
    sites = [
        {
            "id": f"bs{j}",
            "antennas": 4 if time_shared else quota + int(rng.randint(1, 5)),
            "tx_power_dbm": int(rng.randint(20, 36)),
            "max_streams": quota,
            "band": bands[j % len(bands)],
            "bandwidth_hz": 2e7 if two_bands and j % 2 == 0 else None,
            "bias_db": int(rng.choice([0, 0, 6])),
        }
        for j in range(stations)
    ]
    terminals = []
    for k, count in enumerate(streams.tolist()):
        antennas = count + int(rng.randint(0, 2))
        pinned = not large and rng.rand() < 0.1
        terminals.append(
            {
                "id": f"ue{k}",
                "antennas": {"low": count, "high": antennas + 1} if two_bands else antennas,
                "streams": count,
                "allowed_base_stations": ["bs0", f"bs{stations - 1}"] if pinned else None,
            }
        )
    scheduler = ["round_robin", "proportional_fair"][number % 2]
    return cellswap.Network.model_validate(
        {
            "bandwidth_hz": 1e8,
            "carrier_hz": 73e9,
            "noise_figure_db": 3,
            "multiplexing": "time" if time_shared else "spatial",
            "base_stations": sites,
            "users": terminals,
            "policy": {**_GOALS[number % len(_GOALS)], "scheduler": scheduler, "seed": number},
        }
    )


def _csi(rng, network, kind, linked):
    loss_db = np.where(linked, rng.uniform(100, 135, linked.shape), np.inf)
    if kind == "channel":
        return _channel(rng, network, 10 ** (-loss_db / 20))
    return {
        "path_gain": 10 ** (-loss_db / 10),
        "path_loss_db": loss_db,
        "path_gain_db": -loss_db,
        "rsrp_dbm": [station.tx_power_dbm for station in network.base_stations] - loss_db,
        "geometry": {
            "distance_m": np.where(linked, rng.uniform(10, 150, linked.shape), np.inf),
            "los": rng.rand(*linked.shape) < 0.5,
            "shadowing_db": rng.uniform(-6, 6, linked.shape),
        },
    }[kind]


def _channel(rng, network, amplitude):
    stations = network.base_stations
    rows = np.array([[user.antennas_in(station.band) for station in stations] for user in network.users])
    columns = np.array([station.antennas for station in stations])
    real, imag = rng.standard_normal((2, *rows.shape, rows.max(), columns.max()))
    within = (np.arange(rows.max())[:, None] < rows[..., None, None]) & (
        np.arange(columns.max()) < columns[:, None, None]
    )
    channel = (real + 1j * imag) * amplitude[..., None, None] * within
    return channel.astype(np.complex64 if rng.rand() < 0.3 else np.complex128)


def _feasible_vector(rng, network, linked):
    stations = network.base_stations
    room = [station.max_streams for station in stations]
    vector = [None] * len(network.users)
    for k in rng.permutation(len(vector)):
        user = network.users[k]
        for j in rng.permutation(len(stations)).tolist():
            allowed = user.allowed_base_stations is None or stations[j].id in user.allowed_base_stations
            if allowed and linked[k, j] and room[j] >= user.streams:
                vector[k], room[j] = j, room[j] - user.streams
                break
    return vector


def outcome(result):
    """A result as plain values, without its time and the wording of its warnings."""
    return {
        "utility": result.utility,
        "optimal": result.solver.optimal,
        "stop": result.solver.stop,
        "iterations": result.solver.iterations,
        "activation": result.activation,
        "rates_bps_hz": result.rates_bps_hz,
        "rates_are_estimates": result.rates_are_estimates,
        "streams": result.streams,
        "load": result.load,
        "handovers": " ".join(f"{move.user}:{move.from_}>{move.to}" for move in result.handovers),
        "unserved": " ".join(f"{entry.user}:{entry.reason}" for entry in result.unserved),
    }


def _as_arrays(name):
    slot = drop(name)
    return slot, calls(name, slot)


def _as_reports(name):
    """With what release 1.1 added: reports, radio settings, the floor, dwell time and hysteresis."""
    slot, number = drop(name), int(name.split("-")[1])
    settings = {
        "idle_power": number % 3 / 2,
        "precoding": ["svd", "rzf"][number % 2],
        "link_curve": "nr_256qam",
    }
    network = cellswap.Network.model_validate(slot.network.model_dump() | settings)
    ids = [[part.id for part in parts] for parts in (network.users, network.base_stations)]
    heard = np.nonzero(np.isfinite(slot.csi) & (slot.csi != 0))
    users = len(network.users)
    history = dataclasses.replace(slot.history, origins=[0] * users, dwelt_slots=[0] * users)
    rules = {"history": history, "min_sinr_db": -10, "hysteresis_db": 2, "scheduler": "round_robin"}
    options = {"fixed": {"start": slot.start}}
    for algorithm in ("wcs", "max_sinr", "max_sinr_shared", "fractional"):
        options |= {
            algorithm: {},
            f"{algorithm} with rules": rules,
            f"{algorithm} dwelling": rules | {"min_dwell_slots": 2},
        }
    slot = slot._replace(network=network, csi=cellswap.Reports(slot.kind, *ids, *heard, slot.csi[heard]))
    return slot, {label: {"algorithm": label.split()[0], **given} for label, given in options.items()}


_TABLES = [name for name in NAMES if "large" not in name and drop(name).kind not in ("channel", "geometry")]
CASES = {"1.0": (NAMES, _as_arrays), "1.1": (_TABLES, _as_reports)}
"""For each release, its slots' names, and a function from a name to the slot and its calls."""
