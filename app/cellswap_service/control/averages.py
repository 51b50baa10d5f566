"""The association matrix: the time average of the activation vectors, by user and station id."""

import asyncio
from collections import defaultdict
from typing import Any

import orjson

from cellswap_service.control.ledger import Account, read_accounts
from cellswap_service.errors import TryAgainError
from cellswap_service.store.networks import Store
from cellswap_service.store.records import LAST_SLOT, State

_STEP_BYTES = 64 * 2**10
"""A range is read and summed in steps so small that neither Redis nor the event loop is held up."""


class Averages:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._one_step_at_a_time = asyncio.Lock()

    async def all_time(self, network_id: str) -> dict[str, Any]:
        """Over every slot ever decided, from the running sums."""
        return await asyncio.to_thread(_from_running_sums, await self._store.state(network_id))

    async def over_range(
        self, network_id: str, first: int | None, last: int | None, newest: int | None
    ) -> dict[str, Any]:
        """Over the kept slots from `first` to `last`, or only the `newest` of them."""
        state = await self._store.state(network_id)
        first, newest = first or 0, newest or LAST_SLOT
        last = state.latest_slot if last is None else min(last, state.latest_slot)
        accounts: defaultdict[str, Account] = defaultdict(Account)
        slots, expired = 0, False
        while slots < newest and first <= last:
            async with self._one_step_at_a_time:
                page = await self._store.page(
                    network_id, newest - slots, first, last, newest=True, most_bytes=_STEP_BYTES
                )
            if page.life != state.network.life:
                raise TryAgainError("contention", "the network was deleted and made again meanwhile")
            if not page.entries:
                expired = first <= page.expired_through
                break
            for entry in page.entries:
                _add(accounts, orjson.loads(entry.decision))
            slots += len(page.entries)
            last = page.entries[0].slot - 1
        return await asyncio.to_thread(_from_range, state, accounts, slots, expired)


def _add(accounts: defaultdict[str, Account], decision: dict[str, Any]) -> None:
    stations = decision["base_stations"]
    for user, at, rate in zip(
        decision["users"], decision["activation"], decision["rates_bps_hz"], strict=True
    ):
        accounts[user].add(None if at is None else stations[at], rate)
    for handover in decision["handovers"]:
        accounts[handover["user"]].handovers += 1


def _from_running_sums(state: State) -> dict[str, Any]:
    users, stations = _ids(state)
    accounts = read_accounts(state.accounts)
    return _averages(users, stations, [accounts[user] for user in users], state.slots_decided, expired=False)


def _from_range(
    state: State, accounts: defaultdict[str, Account], slots: int, expired: bool
) -> dict[str, Any]:
    users, stations = _ids(state)
    return _averages(users, stations, [accounts[user] for user in users], slots, expired)


def _ids(state: State) -> tuple[list[str], list[str]]:
    network = orjson.loads(state.network.json)
    return [user["id"] for user in network["users"]], [station["id"] for station in network["base_stations"]]


def _averages(
    users: list[str], stations: list[str], accounts: list[Account], slots: int, expired: bool
) -> dict[str, Any]:
    columns = {station: index for index, station in enumerate(stations)}
    matrix = [[0.0] * len(stations) for _ in users]
    for row, account in zip(matrix, accounts, strict=True):
        for station in account.slots_served.keys() & columns.keys():
            row[columns[station]] = account.slots_served[station] / slots
    return {
        "users": users,
        "base_stations": stations,
        "slots": slots,
        "matrix": matrix,
        "mean_rates_bps_hz": [account.rate_sum_bps_hz / max(slots, 1) for account in accounts],
        "handovers": [account.handovers for account in accounts],
        "expired": expired,
    }
