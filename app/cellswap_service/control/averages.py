"""The association matrix: the time average of the activation vectors, by user and station id."""

import asyncio
from collections import Counter, defaultdict
from typing import Any

import orjson

from cellswap import InvalidInputError
from cellswap_service.control.accounts import Account, read_accounts
from cellswap_service.control.ledger import Ledger
from cellswap_service.errors import TryAgainError
from cellswap_service.store.networks import Store
from cellswap_service.store.records import LAST_SLOT, State

_STEP_BYTES = 64 * 2**10
"""A range is read and summed in steps so small that neither Redis nor the event loop is held up."""
_MOST_ROWS, _MOST_CELLS = 200_000, 6_000_000
"""An open network's history can hold any number of users."""


class Averages:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._one_step_at_a_time = asyncio.Lock()

    async def all_time(self, network_id: str) -> dict[str, Any]:
        """Over every slot ever decided, from the running sums."""
        return await asyncio.to_thread(_from_running_sums, *await self._store.state_and_accounts(network_id))

    async def over_range(
        self, network_id: str, first: int | None, last: int | None, newest: int | None
    ) -> dict[str, Any]:
        """Over the kept slots from `first` to `last`, or only the `newest` of them."""
        state = await self._store.state(network_id)
        first, newest = first or 0, newest or LAST_SLOT
        last = state.latest_slot if last is None else min(last, state.latest_slot)
        listed, stations = await asyncio.to_thread(_ids, state.network.json)
        accounts: defaultdict[str, Account] = defaultdict(Account)
        rows: dict[str, None] = {}
        present: Counter[str] = Counter()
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
            for entry in reversed(page.entries):
                decision = orjson.loads(entry.decision)
                _add(accounts, decision)
                present.update(decision["users"])
                if listed is None:
                    _move_to_end(rows, decision["users"][::-1])
                    _refuse_too_many(len(rows), len(stations), slots)
                slots += 1
            last = page.entries[0].slot - 1
        users = list(reversed(rows)) if listed is None else listed
        average = await asyncio.to_thread(_averages, users, stations, accounts, slots, expired)
        return average | {"slots_present": [present[user] for user in users]}


def _move_to_end(rows: dict[str, None], users: list[str]) -> None:
    """Slots are read newest first, and this leaves the users in reverse order of first appearance."""
    for user in users:
        rows[user] = rows.pop(user, None)


def _refuse_too_many(users: int, stations: int, slots_that_fit: int) -> None:
    most = min(_MOST_ROWS, _MOST_CELLS // stations)
    if users > most and slots_that_fit:
        raise InvalidInputError(
            f"the slots asked for hold over {most:,} users, too many for one matrix; "
            f"ask for fewer slots: the newest {slots_that_fit:,} of them fit"
        )


def _add(accounts: defaultdict[str, Account], decision: dict[str, Any]) -> None:
    stations = decision["base_stations"]
    for user, at, rate in zip(
        decision["users"], decision["activation"], decision["rates_bps_hz"], strict=True
    ):
        accounts[user].add(None if at is None else stations[at], rate)
    for handover in decision["handovers"]:
        accounts[handover["user"]].handovers += 1


def _from_running_sums(state: State, earlier_stays: bytes) -> dict[str, Any]:
    (listed, stations), ledger = _ids(state.network.json), Ledger(state.ledger)
    users = list(ledger.users) if listed is None else listed
    accounts = defaultdict(Account, ledger.accounts())
    for user, account in zip(users, read_accounts(earlier_stays), strict=True):
        accounts[user].absorb(account)
    return _averages(users, stations, accounts, state.slots_decided, expired=False)


def _ids(network_json: bytes) -> tuple[list[str] | None, list[str]]:
    """Those of the users, or None for an open network, and those of the stations."""
    network = orjson.loads(network_json)
    users = None if "default_user" in network else [user["id"] for user in network["users"]]
    return users, [station["id"] for station in network["base_stations"]]


def _averages(
    users: list[str], stations: list[str], by_user: defaultdict[str, Account], slots: int, expired: bool
) -> dict[str, Any]:
    accounts = [by_user[user] for user in users]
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
        "slots_served": [sum(account.slots_served.values()) for account in accounts],
    }
