"""What a worker keeps of a network between slots, to spare parsing it again.

A job always brings the stored bytes, and what is kept is used only if it stands for those very bytes. So
nothing here can go stale, whatever other workers and replicas do, and whichever commits fail.
"""

from collections import OrderedDict

import orjson

from cellswap import Network
from cellswap.formats.limits import Limits
from cellswap_service.control.decision import id_fields
from cellswap_service.control.ledger import Ledger
from cellswap_service.workers.decoder import Decoder
from cellswap_service.workers.jobs import NETWORKS_KEPT

_MOST_USERS_KEPT = 100_000


class KeptNetwork:
    def __init__(self, json: bytes, limits: Limits, cap_ms: float) -> None:
        self.json = json
        fields = orjson.loads(json)
        fields["policy"]["deadline_ms"] = min(fields["policy"].get("deadline_ms", cap_ms), cap_ms)
        self.network = Network.model_validate(fields)
        """With a deadline no later than the service's cap."""
        self.ids = {name: orjson.Fragment(orjson.dumps(ids)) for name, ids in id_fields(self.network).items()}
        self.decoder = Decoder(self.network, limits)
        self._ledger: tuple[bytes, Ledger] | None = None

    @property
    def users(self) -> int:
        return max(len(self.network.users), len(self._ledger[1].users) if self._ledger else 0)

    def take_ledger(self, stored: bytes) -> Ledger:
        """It is no longer kept, since a job that fails leaves it half changed."""
        kept, self._ledger = self._ledger, None
        return kept[1] if kept and kept[0] == stored else Ledger(stored)

    def keep_ledger(self, ledger: Ledger) -> bytes:
        """Returns it as it is stored."""
        stored = ledger.stored()
        self._ledger = stored, ledger
        return stored


class KeptNetworks:
    def __init__(self, limits: Limits, cap_ms: float) -> None:
        self._limits = limits
        self._cap_ms = cap_ms
        self._by_id: OrderedDict[str, KeptNetwork] = OrderedDict()

    def get(self, network_id: str, json: bytes) -> KeptNetwork:
        kept = self._by_id.get(network_id)
        if kept is None or kept.json != json:
            self._by_id.pop(network_id, None)
            kept = self._by_id[network_id] = KeptNetwork(json, self._limits, self._cap_ms)
            self.make_room()
        self._by_id.move_to_end(network_id)
        return kept

    def make_room(self) -> None:
        """The network used last always stays."""
        users = sum(kept.users for kept in self._by_id.values())
        while len(self._by_id) > NETWORKS_KEPT or (users > _MOST_USERS_KEPT and len(self._by_id) > 1):
            users -= self._by_id.popitem(last=False)[1].users
