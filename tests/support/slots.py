"""Small networks and slots for the solver's tests."""

import numpy as np

import cellswap
from cellswap.model.csi import Subbands

MODELS = ["pair_tables", "beam_cache", "large_scale", "covariance"]
SETTINGS = {
    "precoding": ["svd", "rzf"],
    "receiver": ["svd", "mmse"],
    "link_curve": [
        "shannon",
        "attenuated_shannon",
        "nr_256qam",
        {"sinr_db": [-5, 0, 4, 9], "bps_hz": [0.2, 1, 1, 2]},
    ],
    "idle_power": [0, 0.3, 1],
}
GOALS = [
    {"utility": "sum_rate"},
    {"utility": "min_rate"},
    {"utility": "proportional_fair"},
    {"utility": "alpha_fair", "alpha": 0.5},
    {"utility": "alpha_fair", "alpha": 3},
]


def plain_network(stations, users, seats, *, streams=2, antennas=(4, 16), user_fields=None, **fields):
    """`streams` is one count or one a user; `seats` is each station's quota in streams."""
    return cellswap.Network.model_validate(
        {
            "bandwidth_hz": 1e8,
            "base_stations": [
                {"id": f"bs{j}", "antennas": antennas[1], "tx_power_dbm": 30, "max_streams": int(quota)}
                for j, quota in enumerate(np.broadcast_to(seats, stations))
            ],
            "users": [
                {"id": f"ue{k}", "antennas": antennas[0], "streams": int(count)}
                | (user_fields or {}).get(k, {})
                for k, count in enumerate(np.broadcast_to(streams, users))
            ],
        }
        | fields
    )


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def random_gains(rng, network):
    return 10 ** rng.uniform(-14, -10, (len(network.users), len(network.base_stations)))


def random_channel(rng, network, blocked=0.0):
    """Links of every rank, zero-padded."""
    sizes = [
        [(user.antennas_in(s.band), s.antennas) for s in network.base_stations] for user in network.users
    ]
    channel = np.zeros((*np.shape(sizes)[:2], *np.max(sizes, axis=(0, 1))), complex)
    for (k, j), gain in np.ndenumerate(random_gains(rng, network)):
        rows, columns = sizes[k][j]
        if rows and rng.random() >= blocked:
            rank = rng.integers(1, rows + 2)
            channel[k, j, :rows, :columns] = (
                gaussian(rng, rows, rank) @ gaussian(rng, rank, columns) * gain**0.5
            )
    return channel


def random_network(rng, users, stations):
    """Anything that a network may hold: mixed arrays and streams, bands, time sharing, zero quotas, pins."""
    bands = ["low", "high"][: rng.integers(1, 3)]
    sites = []
    for j in range(stations):
        antennas = int(rng.integers(3, 10))
        sites.append(
            {
                "id": f"bs{j}",
                "antennas": antennas,
                "tx_power_dbm": rng.uniform(20, 35),
                "max_streams": int(rng.integers(0, antennas + 1)),
                "band": bands[j % len(bands)],
                "bandwidth_hz": [None, None, 2e7][rng.integers(3)],
            }
        )
    most_streams, terminals = rng.integers(1, 5), []
    for k in range(users):
        streams = int(rng.integers(1, most_streams + 1))
        antennas = int(rng.integers(streams, 6))
        by_band = [{"low": 1, "high": antennas}, {"low": antennas}, antennas, antennas][rng.integers(4)]
        allowed = [site["id"] for site in sites if rng.random() < 0.6] if rng.random() < 0.2 else None
        terminals.append(
            {"id": f"ue{k}", "antennas": by_band, "streams": streams, "allowed_base_stations": allowed}
        )
    multiplexing = "time" if rng.random() < 0.3 else "spatial"
    return cellswap.Network.model_validate(
        {
            "bandwidth_hz": 1e8,
            "base_stations": sites,
            "users": terminals,
            "multiplexing": multiplexing,
            "noise_figure_db": 3,
        }
    )


def with_settings(network, **settings):
    return cellswap.Network.model_validate(network.model_dump() | settings)


def random_settings(rng):
    return {name: values[rng.integers(len(values))] for name, values in SETTINGS.items()}


def random_slot(seed, model, most_users=12, most_stations=4):
    """A network, its CSI, and the `kind` option for `solve`."""
    rng = np.random.default_rng(seed)
    network = random_network(rng, rng.integers(1, most_users + 1), rng.integers(1, most_stations + 1))
    if model == "large_scale":
        gains = random_gains(rng, network)
        return network, gains * (rng.random(gains.shape) > 0.15), "path_gain"
    if model == "covariance":
        network = with_settings(network, **random_settings(rng))
        parts = [random_channel(rng, network, blocked=0.08) for _ in range(rng.integers(1, 3))]
        return network, Subbands(parts), "channel"
    return network, random_channel(rng, network, blocked=0.15), "channel"
