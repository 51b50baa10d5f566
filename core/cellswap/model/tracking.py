"""Smoothing and holding: what a slot takes over from the measurements of the slots before it."""

import base64
import binascii
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellswap.errors import InvalidInputError
from cellswap.model.csi import BLOCKED, Kind
from cellswap.model.history import History, places_of
from cellswap.model.links import in_order, sorting
from cellswap.model.network import Network
from cellswap.model.reports import Measured

_Counts = NDArray[np.int64]
_LINEAR_KINDS = ("path_gain", "link_rate_bps")


class Tracked(NamedTuple):
    """A slot's links and values after smoothing and holding, and how many slots ago each was last heard."""

    measured: Measured
    user_age: _Counts
    link_age: _Counts

    def packed(self) -> str:
        """The kind, a colon, and base64: each link's value, station and age; each user's links and age."""
        _, kind, links, values = self.measured
        counts = np.concatenate(
            [links.station, self.link_age, np.diff(links.first), self.user_age], dtype="<u4", casting="unsafe"
        )
        return f"{kind}:{base64.b64encode(values.astype('<f8').tobytes() + counts.tobytes()).decode()}"


def most_links_held(history: History) -> int:
    """A bound, from the size of what `packed` gave: 16 bytes a link, and 4 characters for 3 bytes."""
    return len(history.tracked_links or "") * 3 // 64


def track(
    network: Network, measured: Measured, history: History | None, smoothing: float, hold: int
) -> Tracked:
    """Users who are held follow those who reported, in the order of the slot before."""
    slot_ids, kind, links, values = measured
    afresh = Tracked(measured, np.zeros(len(slot_ids.users), np.int64), np.zeros(len(values), np.int64))
    if history is None or history.tracked_links is None:
        return afresh
    before = _unpacked(history, measured)
    known, last_kind, last_links, last_values = before.measured
    # With nothing measured, a slot's kind is only a stand-in.
    if kind != last_kind and len(values):
        return afresh

    row = places_of(known.users, slot_ids.users)
    is_held = (row < 0) & (before.user_age < hold)
    if network.default_user is None and is_held.any():
        is_held &= places_of(known.users, slot_ids.listed_users) >= 0
    held = is_held.nonzero()[0]
    row[held] = len(slot_ids.users) + np.arange(len(held))
    user, station = row[last_links.user], places_of(known.stations, slot_ids.stations)[last_links.station]

    width = len(slot_ids.stations)
    keys = links.user * width + links.station
    last_keys = np.where((user >= 0) & (station >= 0), user * width + station, -1)
    at = np.searchsorted(keys, last_keys)
    is_heard = np.append(keys, -2)[at] == last_keys
    values, at = values.copy(), at[is_heard]
    values[at] = _smoothed(values[at], last_values[is_heard], smoothing, kind)

    link_age, kept = afresh.link_age, (~is_heard & (last_keys >= 0) & (before.link_age < hold)).nonzero()[0]
    if len(kept) or len(held):
        order = sorting(keys := np.r_[keys, last_keys[kept]])
        links = in_order(keys[order] // width, keys[order] % width, len(slot_ids.users) + len(held))
        values, link_age = (
            np.r_[values, last_values[kept]][order],
            np.r_[link_age, before.link_age[kept] + 1][order],
        )
    if len(held):
        serving = None if slot_ids.serving is None else (*slot_ids.serving, *[None] * len(held))
        users = (*slot_ids.users, *map(known.users.__getitem__, held.tolist()))
        slot_ids = slot_ids._replace(users=users, serving=serving)
    user_age = np.r_[afresh.user_age, before.user_age[held] + 1]
    return Tracked(Measured(slot_ids, last_kind, links, values), user_age, link_age)


def _smoothed(
    new: NDArray[np.float64], last: NDArray[np.float64], smoothing: float, kind: Kind
) -> NDArray[np.float64]:
    """s x last + (1 - s) x new, in dB."""
    if kind in _LINEAR_KINDS:
        return np.asarray(new * np.exp(smoothing * (np.log(last) - np.log(new))))
    return new + smoothing * (last - new)


def _unpacked(history: History, now: Measured) -> Tracked:
    users = now.slot_ids.listed_users if history.users is None else history.users
    stations = now.slot_ids.stations if history.base_stations is None else history.base_stations
    try:
        kind, _, text = str(history.tracked_links).partition(":")
        content = base64.b64decode(text)
        count, spare = divmod(len(content) - 8 * len(users), 16)
        values = np.frombuffer(content, "<f8", max(count, 0))
        counts = np.frombuffer(content, "<u4", offset=values.nbytes).astype(np.int64)
        station, link_age, heard, user_age = np.split(counts, [count, 2 * count, 2 * count + len(users)])
        is_whole = not spare and heard.sum() == count and station.max(initial=0) < len(stations)
    except (ValueError, binascii.Error):
        is_whole = False
    if not is_whole or kind not in BLOCKED:
        raise InvalidInputError(
            "history.tracked_links: expected the text that History.after gave for these users"
        )
    links = in_order(np.repeat(np.arange(len(users)), heard), station, len(users))
    slot_ids = now.slot_ids._replace(users=users, stations=stations)
    return Tracked(Measured(slot_ids, kind, links, values), user_age, link_age)
