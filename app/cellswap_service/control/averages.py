"""The association matrix: the time average of the activation vectors, by user and station id."""

import asyncio
from typing import Any

import numpy as np
import orjson

from cellswap import InvalidInputError
from cellswap.formats.limits import Limits
from cellswap_service.control.accounts import read_accounts
from cellswap_service.control.ledger import Ledger
from cellswap_service.control.tally import Tally
from cellswap_service.errors import TryAgainError
from cellswap_service.store.networks import Store
from cellswap_service.store.records import LAST_SLOT, State

_STEP_BYTES = 64 * 2**10
"""A range is read and summed in steps so small that neither Redis nor the event loop is held up."""
_MOST_ROWS, _MOST_CELLS = 200_000, 6_000_000
"""An open network's history can hold any number of users."""
_MOST_CELLS_EVER = 50_000_000
"""However far the limits on dense CSI are raised."""
_ASK_FOR_SPARSE = "ask for .../association/sparse (in the client, sparse_association)"


class Averages:
    """Each average is sparse, or with `dense` has the whole matrix."""

    def __init__(self, store: Store, limits: Limits) -> None:
        self._store = store
        self._most_cells = min(max(_MOST_CELLS, limits.dense_cells), _MOST_CELLS_EVER)
        self._one_step_at_a_time = asyncio.Lock()

    async def all_time(self, network_id: str, *, dense: bool) -> dict[str, Any]:
        """Over every slot ever decided, from the running sums."""
        state, earlier_stays = await self._store.state_and_accounts(network_id)
        return await asyncio.to_thread(self._from_running_sums, state, earlier_stays, dense)

    async def over_range(
        self, network_id: str, first: int | None, last: int | None, newest: int | None, *, dense: bool
    ) -> dict[str, Any]:
        """Over the kept slots from `first` to `last`, or only the `newest` of them."""
        state = await self._store.state(network_id)
        first, newest = first or 0, newest or LAST_SLOT
        last = state.latest_slot if last is None else min(last, state.latest_slot)
        listed, stations = await asyncio.to_thread(_ids, state.network.json)
        if dense and listed:
            self._refuse_large_matrix(len(listed), len(stations))
        tally, slots, expired = Tally(listed, stations), 0, False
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
            for users in tally.add_decisions([orjson.loads(entry.decision) for entry in page.entries[::-1]]):
                if listed is None and slots:
                    _refuse_too_many(users, len(stations), slots, dense)
                elif listed is None and dense:
                    self._refuse_large_matrix(users, len(stations))
                slots += 1
            last = page.entries[0].slot - 1
        average = await asyncio.to_thread(tally.average, slots, expired)
        return _with_matrix(average) if dense else average

    def _from_running_sums(self, state: State, earlier_stays: bytes, dense: bool) -> dict[str, Any]:
        (listed, stations), ledger = _ids(state.network.json), Ledger(state.ledger)
        users = list(ledger.users) if listed is None else listed
        if dense:
            self._refuse_large_matrix(len(users), len(stations))
        tally = Tally(users, stations)
        tally.add_accounts(ledger.accounts())
        tally.add_accounts(dict(zip(users, read_accounts(earlier_stays), strict=True)))
        average = tally.average(state.slots_decided, expired=False)
        del average["slots_present"]  # The sums do not count it.
        return _with_matrix(average) if dense else average

    def _refuse_large_matrix(self, users: int, stations: int) -> None:
        if users * stations > self._most_cells:
            raise InvalidInputError(
                f"a matrix of {users:,} users x {stations:,} stations has over {self._most_cells:,} cells, "
                f"nearly all of them 0; {_ASK_FOR_SPARSE}"
            )


def _refuse_too_many(users: int, stations: int, slots_that_fit: int, dense: bool) -> None:
    most = min(_MOST_ROWS, _MOST_CELLS // stations) if dense else _MOST_ROWS
    if users > most:
        raise InvalidInputError(
            f"the slots asked for hold over {most:,} users, too many for one matrix; "
            + f"{_ASK_FOR_SPARSE}, or " * (most < _MOST_ROWS)
            + f"ask for fewer slots: the newest {slots_that_fit:,} of them fit"
        )


def _ids(network_json: bytes) -> tuple[list[str] | None, list[str]]:
    """Those of the users, or None for an open network, and those of the stations."""
    network = orjson.loads(network_json)
    users = None if "default_user" in network else [user["id"] for user in network["users"]]
    return users, [station["id"] for station in network["base_stations"]]


def _with_matrix(sparse: dict[str, Any]) -> dict[str, Any]:
    matrix = np.zeros((len(sparse["users"]), len(sparse["base_stations"])))
    matrix[sparse.pop("user_index"), sparse.pop("station_index")] = sparse.pop("shares")
    return {name: sparse[name] for name in ("users", "base_stations", "slots")} | {"matrix": matrix} | sparse
