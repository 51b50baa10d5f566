"""A few slots of a small network with every feature drawn at random, and what each slot should be."""

import math
from dataclasses import dataclass

import numpy as np

import cellswap
from cellswap.model.csi import BLOCKED, LINK_KINDS, Subbands
from tests.reference import Model, noise_watts, power_watts
from tests.support.slots import GOALS, gaussian, random_network, random_settings

SLOTS = 4


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


@dataclass
class Told:
    """One slot: what `solve` is given, and the literal model of what it should decide on."""

    csi: object
    users: list
    model: Model
    serving: dict


class Story:
    def __init__(self, seed, form):
        """`form` is "matrices", "table" or "reports"."""
        rng = self.rng = np.random.default_rng([seed, len(form)])
        self.form, self.kind = form, "channel" if form == "matrices" else pick(rng, *LINK_KINDS)
        users = rng.integers(1, 5 if form == "matrices" else 6)
        fields = random_network(rng, users, rng.integers(1, 4)).model_dump() | random_settings(rng)
        if self.kind in ("sinr_db", "link_rate_bps") or rng.random() < 0.3:
            fields["multiplexing"] = "time"
        if rng.random() < 0.4:
            fields["users"] = [user | {"streams": 1} for user in fields["users"]]
        if rng.random() < 0.3:
            fields["base_stations"] = [station | {"max_streams": None} for station in fields["base_stations"]]
        fields["subcarrier_spacing_hz"] = pick(rng, None, 3e4)
        self.network = cellswap.Network.model_validate(fields)
        self.goal = pick(rng, *GOALS, GOALS[2], GOALS[2]) | {"handover_cost": pick(rng, 0, 0, 0.3)}
        self.policy = self.goal | {
            "scheduler": pick(rng, "round_robin", "proportional_fair"),
            "min_dwell_slots": pick(rng, 0, 2, 3),
            "min_sinr_db": pick(rng, None, None, -6, 8),
            "adapt_streams": pick(rng, False, False, True),
            "handover_margin_db": pick(rng, 0, 0, 4),
            "smoothing": pick(rng, 0, 0, 0.6),
            "hold_slots": pick(rng, 0, 1, 2),
        }
        self._snr_db, self._spread_db = pick(rng, -45, -25, -7, 10, 30, 55), pick(rng, 1, 10, 10)
        self._subbands = 1 if form == "reports" else pick(rng, 1, 1, 2)
        self._links, self._users = {}, {}
        """By id: each link's last value and its age, and each user's age."""

    def next_slot(self):
        network, rng = self.network, self.rng
        shape = len(network.users), len(network.base_stations)
        snr = 10 ** (rng.normal(self._snr_db, self._spread_db, (self._subbands, *shape)) / 10)
        snr *= rng.random(shape) > 0.2
        parts = list(map(self._matrices if self.form == "matrices" else self._table, snr))
        if self.form == "reports":
            return self._reported(parts[0])
        csi = decided = parts[0] if len(parts) == 1 else Subbands(parts)
        if self.form == "table" and len(parts) == 1:
            decided = self._tracked(csi, range(shape[0]), hold=0)[1]
        return Told(csi, [user.id for user in network.users], Model(network, decided, kind=self.kind), {})

    def _gains(self, snr):
        return snr * [noise_watts(self.network, s) / power_watts(s) for s in self.network.base_stations]

    def _matrices(self, snr):
        network = self.network
        sizes = [
            [(user.antennas_in(s.band), s.antennas) for s in network.base_stations] for user in network.users
        ]
        channel = np.zeros((*snr.shape, *np.max(sizes, axis=(0, 1))), complex)
        for (k, j), gain in np.ndenumerate(self._gains(snr)):
            rows, columns = sizes[k][j]
            rank = self.rng.integers(1, rows + 2)
            link = gaussian(self.rng, rows, rank) @ gaussian(self.rng, rank, columns)
            channel[k, j, :rows, :columns] = link * math.sqrt(gain / rank / 4)
        return channel

    def _table(self, snr):
        network, gain = self.network, self._gains(snr)
        if self.kind in ("path_gain", "link_rate_bps"):
            return gain if self.kind == "path_gain" else 2e7 * np.log2(1 + snr)
        if self.kind == "rsrp_dbm":
            hertz = np.array([s.bandwidth_hz or network.bandwidth_hz for s in network.base_stations])
            gain = gain * [1e3 * power_watts(s) for s in network.base_stations]
            gain *= (network.subcarrier_spacing_hz or hertz) / hertz
        with np.errstate(divide="ignore"):
            decibels = 10 * np.log10(snr if self.kind in ("snr_db", "sinr_db") else gain)
        return -decibels if self.kind == "path_loss_db" else decibels

    def _reported(self, table):
        network, rng = self.network, self.rng
        present = [k for k in rng.permutation(len(table)).tolist() if rng.random() < 0.8] or [0]
        rows, columns = rng.permutation(np.argwhere(table[present] != BLOCKED[self.kind])).T
        ids, stations = [user.id for user in network.users], [station.id for station in network.base_stations]
        serving = {ids[k]: int(rng.integers(len(stations))) for k in present if rng.random() < 0.15}
        cells = [stations[serving[ids[k]]] if ids[k] in serving else None for k in present]
        reports = cellswap.Reports(
            self.kind,
            [ids[k] for k in present],
            stations,
            rows,
            columns,
            table[present][rows, columns],
            cells,
        )
        users, decided = self._tracked(table, present, self.policy["hold_slots"])
        theirs = network.model_copy(update={"users": tuple(network.users[k] for k in users)})
        return Told(reports, [ids[k] for k in users], Model(theirs, decided, kind=self.kind), serving)

    def _tracked(self, table, present, hold):
        """The users and the table after smoothing and holding."""
        s, blocked, is_linear = self.policy["smoothing"], BLOCKED[self.kind], BLOCKED[self.kind] == 0
        links = {link: (value, age + 1) for link, (value, age) in self._links.items() if age < hold}
        for k in present:
            for j, value in enumerate(table[k]):
                if value != blocked:
                    last = self._links.get((k, j), [value])[0]
                    links[k, j] = last**s * value ** (1 - s) if is_linear else s * last + (1 - s) * value, 0
        held = {k: age + 1 for k, age in self._users.items() if age < hold and k not in present}
        self._links, self._users = links, dict.fromkeys(present, 0) | held
        rows = [[links.get((k, j), [blocked])[0] for j in range(table.shape[1])] for k in self._users]
        return list(self._users), np.array(rows)
