"""The traffic that one scheme delivered over a recording, and the power that it took."""

import numpy as np

from cellswap import InvalidInputError, Network
from cellswap.compiled.record import Floats
from cellswap.model.network import MOST_DEMAND_BPS, NEEDS_TIME_SHARING
from cellswap_service.lab.compare.intervals import BlockSums, log_means

_SATISFIED_SHARE = 0.99
_EVERYONE = np.zeros(1, np.int64)


def with_demand(network: Network, demand_bps: float | None) -> Network:
    """For every user. A slot's own demand still overrides it."""
    if demand_bps is None:
        return network
    if not 0 < demand_bps <= MOST_DEMAND_BPS:
        raise InvalidInputError(
            f"--demand-bps is {demand_bps:g}, expected bit/s above 0 and up to {MOST_DEMAND_BPS:g}"
        )
    if network.multiplexing != "time":
        raise InvalidInputError(f"--demand-bps {NEEDS_TIME_SHARING}")
    demand = {"demand_bps": demand_bps}
    users = tuple(user.model_copy(update=demand) for user in network.users)
    default_user = network.default_user and network.default_user.model_copy(update=demand)
    return network.model_copy(update={"users": users, "default_user": default_user})


class TrafficRecord:
    """Users who are always busy have no demand to meet, so only the power counts them."""

    def __init__(self) -> None:
        self.sums = {"delivered_bps": BlockSums(1), "power_w": BlockSums(1), "slots": BlockSums(1)}
        self._wanted_bps = 0.0
        self._wanting = self._satisfied = self._asleep = 0

    def add(self, demand_bps: Floats, rates_bps: Floats, power_w: float, asleep: int) -> None:
        """The rates are after interruptions."""
        is_wanting = np.isfinite(demand_bps)
        demand_bps, rates_bps = demand_bps[is_wanting], rates_bps[is_wanting]
        for sums, amount in zip(self.sums.values(), (float(rates_bps.sum()), power_w, 1.0), strict=True):
            sums.add(_EVERYONE, amount)
        self._wanted_bps += float(demand_bps.sum())
        self._wanting += len(demand_bps)
        self._satisfied += int((rates_bps >= _SATISFIED_SHARE * demand_bps).sum())
        self._asleep += asleep

    def log_means(self, name: str) -> Floats:
        return log_means(self.sums[name].table(), self.sums["slots"].table())

    def figures(self, slot_s: float | None) -> dict[str, float]:
        """Those for which there is a demand, or a consumption."""
        delivered_bps, power_w, slots = (float(sums.table().sum()) for sums in self.sums.values())
        figures = {}
        if self._wanting:
            figures["delivered_bps"] = delivered_bps / slots
            figures["delivered_share"] = delivered_bps / self._wanted_bps
            figures["satisfied_share"] = self._satisfied / self._wanting
        if power_w:
            figures |= {"power_w": power_w / slots, "asleep": self._asleep / slots}
            figures |= {"energy_wh": power_w * slot_s / 3600} if slot_s else {}
        return figures
