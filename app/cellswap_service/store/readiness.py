"""Whether the store would take a slot now."""

import time

from cellswap_service.errors import TryAgainError
from cellswap_service.store.connection import Connection

# No network's id has a colon. With this tag, a cluster keeps them all on the node that holds the format.
_KEYS = [f"cellswap:{{cellswap:format}}:{name}" for name in ("head", "slots", "accounts")]
_KEYS.append("cellswap:format")

_SMALL_SLOT_BYTES = 4096
# An unready replica is sent no slots, so one that was too large must not keep it unready for good.
_REFUSAL_COUNTS_FOR_S = 60


class Readiness:
    """Asks for the room of the slot stored last, or of a larger one that was refused lately."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._stored_bytes = self._refused_bytes = 0
        self._refused_at = 0.0

    def note_stored(self, slot_bytes: int) -> None:
        self._stored_bytes = slot_bytes

    def note_refused(self, slot_bytes: int) -> None:
        if slot_bytes >= self._lately_refused_bytes():
            self._refused_bytes, self._refused_at = slot_bytes, time.monotonic()

    async def require_writable(self) -> None:
        refused = self._lately_refused_bytes()
        self._connection.require_disk_room(max(self._stored_bytes, refused, _SMALL_SLOT_BYTES))
        # A server counts a command's own bytes against its memory limit.
        if denied := await self._connection.run("probe", _KEYS, bytes(refused)):
            commands = b", ".join(denied).decode()
            raise TryAgainError("store", f"the store's user may not run {commands} (change its ACL)")

    def _lately_refused_bytes(self) -> int:
        return self._refused_bytes if time.monotonic() < self._refused_at + _REFUSAL_COUNTS_FOR_S else 0
