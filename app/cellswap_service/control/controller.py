"""The life of one slot: wait for the network's turn, solve in a worker, commit.

A slot is solved against the state that this replica saw last, and the commit script checks that it still
holds. So a lone writer pays one round trip to Redis a slot, and a stale decision is never stored.
"""

import asyncio
import time
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import orjson
from xxhash import xxh3_128_digest

from cellswap import CellswapError
from cellswap_service.errors import SlotTakenError, TryAgainError
from cellswap_service.runtime import metrics
from cellswap_service.runtime.settings import Settings
from cellswap_service.store.networks import Store
from cellswap_service.store.records import Commit, Entry, NetworkRecord, Precondition, State
from cellswap_service.store.writer_queue import Turn
from cellswap_service.workers.jobs import Decide, Decided, ReadNetwork
from cellswap_service.workers.pool import Pool

_MOST_ATTEMPTS = 20
_MOST_LANES_KEPT = 256
_SHARED_FOR_S = 5


class Body(NamedTuple):
    chunks: list[bytes]
    digest: bytes
    content_encoding: str | None
    arrived_at: float


class Outcome(NamedTuple):
    decisions: list[bytes]
    many: bool
    stored_from: int | None = None
    """The first slot that this request added, if it added any."""


class _Slot(NamedTuple):
    network_id: str
    number: int | None
    options: dict[str, Any]
    body: Body
    precondition: Precondition | None

    def fingerprint(self, first_slot: int) -> bytes:
        options = orjson.dumps([first_slot, self.options], option=orjson.OPT_SORT_KEYS)
        return xxh3_128_digest(self.body.digest + options)


@dataclass(slots=True)
class _Lane:
    """This replica's writers to one network. They go one at a time, since each slot follows the last."""

    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    writers: int = 0
    state: State | None = None
    shared_until: float = 0.0
    """Another replica has written lately, so `state` is probably stale."""


def _with_utility(network: NetworkRecord, options: dict[str, Any]) -> dict[str, Any]:
    """A worker takes a stored `sum_rate` for the default, which draws a warning, unless the call names it."""
    return {"utility": "sum_rate"} | options if network.wants_sum_rate else options


class Controller:
    def __init__(self, settings: Settings, store: Store, pool: Pool) -> None:
        self._settings = settings
        self._store = store
        self._pool = pool
        self._lanes: OrderedDict[str, _Lane] = OrderedDict()

    @property
    def waiting(self) -> int:
        return self._pool.waiting + sum(max(lane.writers - 1, 0) for lane in self._lanes.values())

    async def put_network(
        self, network_id: str, precondition: Precondition | None, body: Body
    ) -> tuple[NetworkRecord, bool]:
        """Returns the network as stored, and whether it is new."""
        valid = await self._pool.run(
            network_id, ReadNetwork(body.content_encoding), body.chunks, body.arrived_at
        )
        stored = await self._store.put(
            network_id, valid.json, valid.user_ids, precondition, valid.wants_sum_rate
        )
        lane = self._lanes.get(network_id)
        if lane:
            lane.state = None
        return stored

    async def solve(
        self, network_id: str, options: dict[str, Any], precondition: Precondition | None, body: Body
    ) -> Outcome:
        """Decide with no history, and store nothing."""
        network = await self._store.network(network_id)
        if precondition:
            precondition(network.tag)
        job = Decide(
            network_id, network.json, network.revision, _with_utility(network, options), body.content_encoding
        )
        decided = await self._decide(job, body)
        return Outcome(decided.decisions, decided.many)

    async def add_slot(
        self,
        network_id: str,
        number: int | None,
        options: dict[str, Any],
        precondition: Precondition | None,
        body: Body,
    ) -> Outcome:
        """Decide the next slot, or the one with this number, and store it."""
        slot = _Slot(network_id, number, options, body, precondition)
        lane = self._lane(network_id)
        lane.writers += 1
        try:
            await self._enter(lane, body.arrived_at + self._settings.queue_timeout_s)
            try:
                return await self._write_alone(lane, slot) or await self._write_in_turn(lane, slot)
            finally:
                lane.lock.release()
        finally:
            lane.writers -= 1

    def _lane(self, network_id: str) -> _Lane:
        if network_id in self._lanes:
            self._lanes.move_to_end(network_id)
            return self._lanes[network_id]
        if len(self._lanes) >= _MOST_LANES_KEPT:
            unused = next((name for name, lane in self._lanes.items() if not lane.writers), "")
            self._lanes.pop(unused, None)
        return self._lanes.setdefault(network_id, _Lane())

    async def _enter(self, lane: _Lane, give_up_at: float) -> None:
        if lane.writers == 1:  # Nobody is ahead, so there is no wait to bound.
            await lane.lock.acquire()
            return
        try:
            async with asyncio.timeout(give_up_at - time.monotonic()):
                await lane.lock.acquire()
        except TimeoutError:
            raise TryAgainError(
                "queue_timeout", "overloaded: this network's earlier slots are not done"
            ) from None

    async def _write_alone(self, lane: _Lane, slot: _Slot) -> Outcome | None:
        """Try the state seen last. Returns None if there is none, or it proves stale."""
        state = lane.state
        if state is None or time.monotonic() < lane.shared_until:
            return None
        try:
            outcome = await self._attempt(lane, state, slot, writer="")
        except TryAgainError:
            raise
        except CellswapError:
            # The request may be right for the network as it is now.
            if (await self._store.state(slot.network_id)).token == state.token:
                raise
            outcome = None
        if outcome is None:
            lane.shared_until = time.monotonic() + _SHARED_FOR_S
        return outcome

    async def _write_in_turn(self, lane: _Lane, slot: _Slot) -> Outcome:
        for _ in range(_MOST_ATTEMPTS):
            turn, outcome = Turn(self._store, slot.network_id), None
            try:
                await turn.wait(slot.body.arrived_at + self._settings.queue_timeout_s)
                state = await self._store.state(slot.network_id)
                if lane.state and lane.state.token != state.token:
                    lane.shared_until = time.monotonic() + _SHARED_FOR_S
                lane.state = state
                if outcome := await self._attempt(lane, state, slot, turn.writer):
                    return outcome
            finally:
                await turn.end(committed=outcome is not None and outcome.stored_from is not None)
        raise TryAgainError("contention", "the network kept changing while the slot was being solved")

    async def _attempt(self, lane: _Lane, state: State, slot: _Slot, writer: str) -> Outcome | None:
        """Returns None if the network has moved on from `state`."""
        first = state.latest_slot + 1 if slot.number is None else slot.number
        if first <= state.latest_slot:
            return await self._repeat(slot, first)
        if slot.precondition:  # It holds at the commit too, which is refused if the network has changed.
            slot.precondition(state.network.tag)
        job = Decide(
            slot.network_id,
            state.network.json,
            state.network.revision,
            _with_utility(state.network, slot.options),
            slot.body.content_encoding,
            first,
            state.ledger,
        )
        decided = await self._decide(job, slot.body)

        kept = self._settings.slots_kept(slot.network_id, len(decided.decisions[-1]))
        commit = Commit(
            first,
            decided.decisions,
            decided.many,
            slot.fingerprint(first),
            decided.ledger,
            decided.turnovers,
            kept,
        )
        began = time.perf_counter()
        lane.state = None  # If the reply is lost, nobody knows whether the commit happened.
        lane.state = await self._store.commit(slot.network_id, state, commit, writer)
        metrics.store_took(time.perf_counter() - began)
        if lane.state is None:
            return None
        metrics.count_stored(len(decided.decisions), decided.handovers, decided.unserved)
        if any(decided.energy):
            metrics.count_energy(decided.energy)
        return Outcome(decided.decisions, decided.many, first)

    async def _decide(self, job: Decide, body: Body) -> Decided:
        decided = await self._pool.run(job.network_id, job, body.chunks, body.arrived_at)
        metrics.decoding_took(decided.decode_s)
        metrics.solving_took(decided.solve_s)
        return decided

    async def _repeat(self, slot: _Slot, number: int) -> Outcome:
        """The stored answer to this very request. Anything else for a slot that has passed is a conflict."""
        entries: list[Entry] = []
        fingerprint, slots = slot.fingerprint(number), 1
        while len(entries) < slots:
            first = number + len(entries)
            page = await self._store.page(slot.network_id, slots - len(entries), first, number + slots - 1)
            if not page.entries or page.entries[0].slot != first:
                fault = "has expired" if first <= page.expired_through else "was skipped, and slots only rise"
            elif page.entries[0].request != fingerprint:
                fault = "was decided from another body or other options"
            else:
                entries += page.entries
                slots = max(entries[0].batch, 1)
                continue
            raise SlotTakenError(
                f"slot {number} {fault}; the latest is {page.latest_slot}, "
                "so send a higher number, or none for the next"
            )
        await self._store.confirm_written()
        return Outcome([entry.decision for entry in entries], entries[0].batch > 0)
