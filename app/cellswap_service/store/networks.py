"""Networks and their histories in Redis. lua/common.lua describes the keys."""

import secrets
from contextlib import suppress
from typing import Any

from cellswap_service.errors import NoSuchResourceError, TryAgainError
from cellswap_service.store.connection import Argument, Connection, size_of
from cellswap_service.store.readiness import Readiness
from cellswap_service.store.records import LAST_SLOT, Commit, Entry, NetworkRecord, Page, Precondition, State

FORMAT_VERSION = b"3"
ID_PATTERN = r"^[A-Za-z0-9_][A-Za-z0-9_.-]{0,127}$"
"""Of a network. It has no brace or colon, so an id cannot reach another's keys."""
PAGE_BYTES = 4 * 2**20

_FORMAT = "cellswap:format"
_OLDER_FORMATS = (b"1", b"2")
_INDEX = "cellswap:networks"
_ANY_TAG = "*"
_MOST_ATTEMPTS = 20


class Store:
    def __init__(self, connection: Connection) -> None:
        self._redis = connection
        self._readiness = Readiness(connection)
        self._has_marked_format = False

    async def format_fault(self) -> str | None:
        """Why this store must be left alone, if it must."""
        return _fault_of(await self._redis.call("GET", _FORMAT))

    async def check(self) -> None:
        if fault := await self.format_fault():
            raise TryAgainError("store", fault)

    async def check_writable(self) -> None:
        await self.check()
        await self._readiness.require_writable()

    async def confirm_written(self) -> None:
        """What a read has found may be in the store's memory only, left by a write that failed."""
        await self._redis.confirm_written()

    async def put(
        self,
        network_id: str,
        network: bytes,
        user_ids: bytes,
        precondition: Precondition | None,
        wants_sum_rate: bool = False,
    ) -> tuple[NetworkRecord, bool]:
        """Returns the network as stored, and whether it is new."""
        await self.check()
        for _ in range(_MOST_ATTEMPTS):
            tag = await self._tag_to_expect(network_id, precondition)
            await self._mark_format()
            # A cluster keeps the index on another node, out of a script's reach. So the index errs toward
            # holding too much: an id goes in before its network is made, and again in case a delete raced.
            await self._redis.call("ZADD", _INDEX, 0, network_id)
            if reply := await self.run(
                "put", network_id, tag, network, user_ids, int(wants_sum_rate), _new_token()
            ):
                await self._redis.call("ZADD", _INDEX, 0, network_id)
                revision, life, created = reply
                return NetworkRecord(network, revision, life, wants_sum_rate), bool(created)
        raise _kept_changing()

    async def delete(self, network_id: str, precondition: Precondition | None) -> None:
        await self.check()
        try:
            for _ in range(_MOST_ATTEMPTS):
                tag = _ANY_TAG
                if precondition:
                    precondition(tag := (await self.network(network_id)).tag)
                if await self.run("delete", network_id, tag):
                    break
            else:
                raise _kept_changing()
        except NoSuchResourceError:
            await self._unlist(network_id)
            raise
        await self._unlist(network_id)

    async def ids(self, after: str | None, limit: int) -> tuple[list[str], str | None]:
        """A page of ids in byte order, and the cursor of the next page if there is one."""
        found = await self._redis.call("ZRANGEBYLEX", _INDEX, f"({after or ''}", "+", "LIMIT", 0, limit + 1)
        page = [name.decode() for name in found[:limit]]
        return [name for name in page if await self._exists(name)], page[-1] if len(found) > limit else None

    async def network(self, network_id: str) -> NetworkRecord:
        json, revision, life, wants_sum_rate = await self._redis.call(
            "HMGET", _keys(network_id)[0], "network", "revision", "life", "wants_sum_rate"
        )
        if json is None:
            raise _no_such_network(network_id)
        return NetworkRecord(json, int(revision), life, wants_sum_rate == b"1")

    async def state(self, network_id: str) -> State:
        return _state(*await self.run("state", network_id))

    async def state_and_accounts(self, network_id: str) -> tuple[State, bytes]:
        """The accounts are a JSON list: of a closed network's users, or of an open one's latest slot."""
        *state, accounts = await self.run("state", network_id, "accounts")
        return _state(*state), accounts

    async def commit(self, network_id: str, state: State, commit: Commit, writer: str) -> State | None:
        """Store slots solved against `state`. Returns the new state, or None if that one is stale."""
        if not (state.is_upgraded and self._has_marked_format):
            await self._mark_format()
        token, added = _new_token(), len(commit.decisions)
        batch = added if commit.many else 0
        arguments: list[Argument] = [state.token, token, writer, commit.request, batch, commit.slots_kept]
        arguments += commit.ledger, added
        for numbered in enumerate(commit.decisions, commit.first_slot):
            arguments += numbered
        for slot, turnover in commit.turnovers.items():
            arguments += slot, *turnover
        slot_bytes = size_of(arguments) // added
        try:
            if not await self.run("commit", network_id, *arguments):
                return None
        except TryAgainError:
            self._readiness.note_refused(slot_bytes)
            raise
        self._readiness.note_stored(slot_bytes)
        latest_slot, slots_decided = commit.first_slot + added - 1, state.slots_decided + added
        return State(state.network, token, latest_slot, slots_decided, commit.ledger)

    async def page(
        self,
        network_id: str,
        count: int,
        first: int = 0,
        last: int = LAST_SLOT,
        *,
        newest: bool = False,
        most_bytes: int = PAGE_BYTES,
    ) -> Page:
        """The oldest or newest `count` slots from `first` to `last`, or as many as make `most_bytes`."""
        span: tuple[Argument, ...] = ("XREVRANGE", last, first) if newest else ("XRANGE", first, last)
        life, latest, expired, *rows = await self.run("read", network_id, *span, count, most_bytes)
        entries = [Entry(int(slot), decision, request, int(batch)) for slot, decision, request, batch in rows]
        return Page(life, int(latest or -1), int(expired or -1), entries[::-1] if newest else entries)

    async def wait_for_slot(self, network_id: str, after: int, seconds: float) -> None:
        await self._redis.wait_for_entry(_keys(network_id)[1], f"{after + 1}-0", seconds)

    async def run(self, script: str, network_id: str, *arguments: Argument) -> Any:
        reply = await self._redis.run(script, _keys(network_id), *arguments)
        if reply is None:
            raise _no_such_network(network_id)
        return reply

    async def _mark_format(self) -> None:
        """Before the first write that an older release would misread."""
        version = await self._redis.call("GET", _FORMAT)
        if fault := _fault_of(version):
            raise TryAgainError("store", fault)
        if version != FORMAT_VERSION:
            await self._redis.call("SET", _FORMAT, FORMAT_VERSION)
        self._has_marked_format = True

    async def _tag_to_expect(self, network_id: str, precondition: Precondition | None) -> str:
        """The script writes only if the network still has the tag that passed here."""
        if precondition is None:
            return _ANY_TAG
        tag = None
        with suppress(NoSuchResourceError):
            tag = (await self.network(network_id)).tag
        precondition(tag)
        return tag or ""

    async def _unlist(self, network_id: str) -> None:
        await self._redis.call("ZREM", _INDEX, network_id)
        if await self._exists(network_id):
            await self._redis.call("ZADD", _INDEX, 0, network_id)

    async def _exists(self, network_id: str) -> bool:
        return bool(await self._redis.call("EXISTS", _keys(network_id)[0]))


def _fault_of(version: bytes | None) -> str | None:
    if version is None or version in (*_OLDER_FORMATS, FORMAT_VERSION):
        return None
    return (
        f"the store is in format version {version[:20].decode(errors='replace')!r}, and this release "
        f"reads only up to version {FORMAT_VERSION.decode()}; upgrade cellswap, or use another store"
    )


def _state(*fields: Any) -> State:
    json, revision, life, token, slot, count, ledger, wants_sum_rate, is_upgraded = fields
    network = NetworkRecord(json, int(revision), life, wants_sum_rate == b"1")
    return State(network, token, int(slot or -1), int(count or 0), ledger, bool(is_upgraded))


def _keys(network_id: str) -> tuple[str, str, str]:
    prefix = f"cellswap:{{{network_id}}}"
    return f"{prefix}:head", f"{prefix}:slots", f"{prefix}:accounts"


def _new_token() -> bytes:
    return secrets.token_hex(8).encode()


def _kept_changing() -> TryAgainError:
    return TryAgainError("contention", "the network kept changing while the request's condition was checked")


def _no_such_network(network_id: str) -> NoSuchResourceError:
    return NoSuchResourceError(
        f"no network has the id {network_id!r}; create it with PUT /v1/networks/{network_id}"
    )
