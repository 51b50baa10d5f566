"""What a worker caches of a network between slots, to spare parsing it again.

A job always brings the stored bytes, and what is cached is used only if it stands for those very bytes. So
nothing here can go stale, whatever other workers and replicas do, and whichever commits fail.
"""

from collections import OrderedDict

import orjson

from cellswap import Network
from cellswap.formats.limits import Limits
from cellswap_service.control.decision import id_fields
from cellswap_service.control.ledger import Ledger
from cellswap_service.workers.decoder import Decoder
from cellswap_service.workers.jobs import NETWORKS_CACHED
from cellswap_service.workers.workload_limit import WorkloadLimit

_MOST_MEMBERS_CACHED = 120_000


class CachedNetwork:
    def __init__(self, json: bytes, limits: Limits, cap_ms: float) -> None:
        self.json = json
        fields = orjson.loads(json)
        fields["policy"]["deadline_ms"] = min(fields["policy"].get("deadline_ms", cap_ms), cap_ms)
        if fields["policy"].get("utility") == "sum_rate":
            del fields["policy"]["utility"]  # It is stored even where it was left at its default.
        self.network = Network.model_validate(fields)
        """With a deadline no later than the service's cap."""
        self.ids = {name: orjson.Fragment(orjson.dumps(ids)) for name, ids in id_fields(self.network).items()}
        self.decoder = Decoder(self.network, limits)
        self.workload_limit = WorkloadLimit(self.network, cap_ms)
        self._ledger: tuple[bytes, Ledger] | None = None

    @property
    def members(self) -> int:
        """Its users and stations, each of which takes about a kilobyte."""
        users = max(len(self.network.users), len(self._ledger[1].users) if self._ledger else 0)
        return users + len(self.network.base_stations)

    def take_ledger(self, stored: bytes) -> Ledger:
        """It is no longer cached, since a job that fails leaves it half changed."""
        cached, self._ledger = self._ledger, None
        return cached[1] if cached and cached[0] == stored else Ledger(stored)

    def cache_ledger(self, ledger: Ledger) -> bytes:
        """Returns it as it is stored."""
        stored = ledger.stored()
        self._ledger = stored, ledger
        return stored


class NetworkCache:
    def __init__(self, limits: Limits, cap_ms: float) -> None:
        self._limits = limits
        self._cap_ms = cap_ms
        self._by_id: OrderedDict[str, CachedNetwork] = OrderedDict()

    def get(self, network_id: str, json: bytes) -> CachedNetwork:
        cached = self._by_id.get(network_id)
        if cached is None or cached.json != json:
            self._by_id.pop(network_id, None)
            cached = self._by_id[network_id] = CachedNetwork(json, self._limits, self._cap_ms)
            self.make_room()
        self._by_id.move_to_end(network_id)
        return cached

    def make_room(self) -> None:
        """The network used last always stays."""
        size = sum(cached.members for cached in self._by_id.values())
        while len(self._by_id) > NETWORKS_CACHED or (size > _MOST_MEMBERS_CACHED and len(self._by_id) > 1):
            size -= self._by_id.popitem(last=False)[1].members
