"""Whether the store would take a slot now."""

from cellswap_service.errors import TryAgainError
from cellswap_service.store.connection import Connection

# No network's id has a colon. With this tag, a cluster keeps them all on the node that holds the format.
_KEYS = [f"cellswap:{{cellswap:format}}:{name}" for name in ("head", "slots", "accounts")]
_KEYS.append("cellswap:format")


async def require_writable(connection: Connection) -> None:
    if denied := await connection.run("probe", _KEYS):
        commands = b", ".join(denied).decode()
        raise TryAgainError("store", f"the store's user may not run {commands} (change its ACL)")
