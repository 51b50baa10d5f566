"""One connection to a single server, set aside from redis-py's pool.

A lone writer's commits all go over it. The client's pool, retries and telemetry would treble their cost.
"""

from typing import Any

import hiredis
from redis.asyncio import ConnectionPool


class DedicatedConnection:
    def __init__(self, pool: ConnectionPool) -> None:
        self._pool: Any = pool
        self._connection: Any = None
        self.is_free = True

    async def call(self, command: Any) -> Any:
        """The reply as Redis gave it. After any fault, the next call connects afresh."""
        self.is_free = False
        try:
            if self._connection is None:
                self._connection = await self._pool.get_connection()
            else:
                await self._pool.ensure_connection(self._connection)
            await self._connection.send_packed_command(hiredis.pack_command(command))
            return await self._connection.read_response()
        except BaseException:
            if self._connection is not None:
                await self._connection.disconnect(nowait=True)
            raise
        finally:
            self.is_free = True
