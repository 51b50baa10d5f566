"""Sums over slots by user, and by user and station, in memory that follows the pairs that occur."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, count, repeat
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cellswap_service.control.accounts import Account

_Indices = NDArray[np.int64]
_RATE, _HANDOVERS, _SERVED, _PRESENT, _AGE = range(5)
_LEAST_PAIRS_MERGED = 100_000


class Tally:
    """With no `users` it is of all who occur, in their order of first appearance."""

    def __init__(self, users: list[str] | None, stations: list[str]) -> None:
        self._listed, self._stations = users, stations
        self._columns = dict(zip(stations, count(), strict=False))
        self._rows: dict[str, int] = defaultdict(count().__next__)
        self._sums = np.zeros((5, 0))
        self._entries = 0
        self._rows_of(users or ())
        self._pairs: list[tuple[_Indices, NDArray[Any]]] = [(np.zeros(0, np.int64), np.zeros(0))]
        """Row x J + column, and its slots. Only the first entry has each pair once."""
        self._unmerged = 0

    def add_decisions(self, newest_first: Sequence[dict[str, Any]]) -> list[int]:
        """They are older than those before. Returns how many users there are after each."""

        def joined(field: str) -> list[Any]:
            return list(chain.from_iterable(decision[field] for decision in newest_first))

        sizes = np.array([len(decision["users"]) for decision in newest_first])
        widths = np.array([len(decision["base_stations"]) for decision in newest_first])
        before, ends = len(self._rows), np.cumsum(sizes)
        rows = self._rows_of(joined("users"))
        at = np.array(joined("activation"), float) + np.repeat(np.cumsum(widths) - widths, sizes)
        is_served = ~np.isnan(at)
        columns = self._columns_of(joined("base_stations"))[at[is_served].astype(np.int64)]
        self._add_served(rows[is_served], columns, np.ones(len(columns)))
        self._add(_RATE, rows, joined("rates_bps_hz"))
        self._add(_PRESENT, rows, 1)
        self._add(_HANDOVERS, self._rows_of([move["user"] for move in joined("handovers")]), 1)
        # How far from the end of the newest slot each entry is, were all slots written out oldest first.
        ages = self._entries + np.repeat(2 * ends - sizes, sizes) - np.arange(len(rows))
        np.maximum.at(self._sums[_AGE], rows, ages.astype(float))
        self._entries += len(rows)
        return list(np.maximum.accumulate(np.r_[before, rows + 1])[ends].tolist())

    def add_accounts(self, accounts: Mapping[str, Account]) -> None:
        rows, served = self._rows_of(accounts), [each.slots_served for each in accounts.values()]
        self._add(_RATE, rows, [each.rate_sum_bps_hz for each in accounts.values()])
        self._add(_HANDOVERS, rows, [each.handovers for each in accounts.values()])
        self._add_served(
            np.repeat(rows, np.fromiter(map(len, served), np.int64)),
            self._columns_of(chain.from_iterable(served)),
            np.fromiter(chain.from_iterable(map(dict.values, served)), float),
        )

    def average(self, slots: int, expired: bool) -> dict[str, Any]:
        """The fields of a sparse association. Its pairs are in order of user, and then of station."""
        known = list(self._rows)
        order = (
            np.argsort(-self._sums[_AGE, : len(known)])
            if self._listed is None
            else np.arange(len(self._listed))
        )
        places = np.full(len(known), -1)
        places[order] = np.arange(len(order))
        keys, served = self._merged()
        users, stations = places[keys // len(self._stations)], keys % len(self._stations)
        pairs = np.argsort(users, kind="stable")[np.count_nonzero(users < 0) :]
        sums = self._sums[:, order]
        return {
            "users": list(map(known.__getitem__, order.tolist())),
            "base_stations": self._stations,
            "slots": slots,
            "user_index": users[pairs],
            "station_index": stations[pairs],
            "shares": served[pairs] / max(slots, 1),
            "mean_rates_bps_hz": (sums[_RATE] / max(slots, 1)).tolist(),
            "handovers": sums[_HANDOVERS].astype(np.int64).tolist(),
            "expired": expired,
            "slots_served": sums[_SERVED].astype(np.int64).tolist(),
            "slots_present": sums[_PRESENT].astype(np.int64).tolist(),
        }

    def _rows_of(self, users: Iterable[str]) -> _Indices:
        rows = np.fromiter(map(self._rows.__getitem__, users), np.int64)
        if len(self._rows) > self._sums.shape[1]:
            self._sums = np.pad(self._sums, ((0, 0), (0, len(self._rows))))
        return rows

    def _columns_of(self, stations: Iterable[str]) -> _Indices:
        """-1 for one that the network no longer has."""
        return np.fromiter(map(self._columns.get, stations, repeat(-1)), np.int64)

    def _add(self, which: int, rows: _Indices, amounts: ArrayLike) -> None:
        np.add.at(self._sums[which], rows, np.asarray(amounts, float))

    def _add_served(self, rows: _Indices, columns: _Indices, slots: NDArray[np.float64]) -> None:
        self._add(_SERVED, rows, slots)
        self._pairs.append(((rows * len(self._stations) + columns)[columns >= 0], slots[columns >= 0]))
        self._unmerged += len(rows)
        if self._unmerged > max(len(self._pairs[0][0]), _LEAST_PAIRS_MERGED):
            self._pairs, self._unmerged = [self._merged()], 0

    def _merged(self) -> tuple[_Indices, NDArray[Any]]:
        keys, slots = map(np.concatenate, zip(*self._pairs, strict=True))
        distinct, places = np.unique(keys, return_inverse=True)
        return distinct, np.bincount(places, slots, len(distinct))
