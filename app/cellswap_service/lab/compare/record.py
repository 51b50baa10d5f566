"""What one scheme did over a recording."""

import numpy as np

from cellswap.compiled.record import Floats, Ints
from cellswap.radio.attachment import NOBODY
from cellswap_service.lab.compare.intervals import BlockSums
from cellswap_service.lab.compare.samples import Samples
from cellswap_service.lab.compare.scene import Scene, Service
from cellswap_service.lab.compare.timing import Timing
from cellswap_service.lab.compare.traffic import TrafficRecord

PING_PONG_SLOTS = 10


class SchemeRecord:
    def __init__(self, users: int, stations: int, timing: Timing) -> None:
        self.handovers = self.ping_pongs = self.unserved = 0
        self.rates = Samples()
        """Of every served user in every slot, before interruptions."""
        self.earned = BlockSums(users)
        """Each user's rates, after interruptions."""
        self.load = np.zeros(stations, np.int64)
        """Each station's users, summed over slots."""
        self.traffic = TrafficRecord()
        self._interruption_slots = timing.interruption_s / timing.slot_s if timing.slot_s else 0.0
        self._last, self._left = np.full((2, users), NOBODY)
        self._moved_in = np.full(users, -np.inf)

    def place(self, users: Ints, stations: Ints) -> None:
        """A user's first station is no handover."""
        self._last[users] = np.where(self._last[users] == NOBODY, stations, self._last[users])

    def add(self, slot: int, scene: Scene, service: Service) -> None:
        is_served = service.stations != NOBODY
        stations = service.stations[is_served]
        self.unserved += int((scene.has_link & ~is_served).sum())
        self.load += np.bincount(stations, minlength=len(self.load))
        self._move(slot, scene.users[is_served], stations)
        self.rates.add(service.rates_bps_hz[is_served])
        earned = service.rates_bps_hz * self._share_in_service(slot, scene.users)
        self.earned.add(scene.users, earned)
        rates_bps = earned[scene.has_link] * scene.network.bandwidth_hz
        self.traffic.add(scene.demand_bps[scene.has_link], rates_bps, service.power_w, service.asleep)

    def close_block(self) -> None:
        for sums in (self.earned, *self.traffic.sums.values()):
            sums.close_block()

    def _move(self, slot: int, users: Ints, stations: Ints) -> None:
        self.place(users, stations)
        has_moved = self._last[users] != stations
        users, stations = users[has_moved], stations[has_moved]
        is_back = (stations == self._left[users]) & (slot - self._moved_in[users] <= PING_PONG_SLOTS)
        self.handovers, self.ping_pongs = self.handovers + len(users), self.ping_pongs + int(is_back.sum())
        self._left[users], self._last[users], self._moved_in[users] = self._last[users], stations, slot

    def _share_in_service(self, slot: int, users: Ints) -> Floats:
        """An interruption starts with the slot of its handover, and may outlast it."""
        return np.asarray(np.clip(slot + 1 - self._moved_in[users] - self._interruption_slots, 0, 1))
