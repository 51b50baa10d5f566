"""Cell individual offsets, fitted to a recording."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from cellswap.compiled.record import Floats, Ints
from cellswap.model.links import highest
from cellswap_service.lab.compare.scene import Scene

WIDEST_SPREAD_DB = 6
_COST_A_DB = 0.001
_MOST_LINKS = 500_000
_MOST_RIVALS = 8


class _Rivals(NamedTuple):
    """A row for each user in each slot, and in it the links that some offsets could make its choice."""

    station: Ints
    cell: Ints
    """The station in that slot: slot x J + station."""
    strength_db: Floats
    """-inf pads a row."""
    log_rate: Floats
    """At Shannon's rate, with the station to itself."""


def fit_offsets(scenes: Iterable[Scene], stations: int) -> Floats:
    """Whole dB, by coordinate search on the mean of ln(rate / load) - 0.001 x the mean size of an offset."""
    offsets, sample = np.zeros(stations), _sample(scenes, stations)
    if not sample:
        return offsets
    rivals = _Rivals(*map(np.concatenate, zip(*sample, strict=True)))
    rivals = rivals._replace(cell=np.unique(rivals.cell, return_inverse=True)[1].reshape(rivals.cell.shape))
    chosen, users = np.zeros(len(rivals.cell), np.int64), len(rivals.cell)
    load = np.bincount(rivals.cell[:, 0], minlength=rivals.cell.max() + 1)
    rows, columns = np.nonzero((rivals.strength_db > -np.inf) & (rivals.strength_db[:, 1:2] > -np.inf))
    order = np.argsort(rivals.station[rows, columns], kind="stable")
    rows_of = np.split(rows[order], np.searchsorted(rivals.station[rows, columns][order], range(1, stations)))

    has_changed = True
    while has_changed:
        has_changed = False
        for station, torn in enumerate(rows_of):
            if len(torn):
                before = offsets[station]
                own = _Rivals._make(part[torn] for part in rivals)
                chosen[torn] = _settle(
                    station, own, chosen[torn], offsets, load, _COST_A_DB * users / stations
                )
                has_changed |= offsets[station] != before
    return offsets


def _settle(station: int, rivals: _Rivals, chosen: Ints, offsets: Floats, load: Ints, cost: float) -> Ints:
    """Gives one station its best offset, in `offsets` and `load`, and returns the choices of those rows."""
    rows, others = np.arange(len(chosen)), np.delete(offsets, station)
    cells, cell = np.unique(rivals.cell, return_inverse=True)
    cell = cell.reshape(rivals.cell.shape)
    rest = load[cells] - np.bincount(cell[rows, chosen], minlength=len(cells))
    merit, is_own = rivals.strength_db + offsets[rivals.station], rivals.station == station
    present, best = offsets[station], -np.inf
    for offset in (present, *np.arange(others.max() - WIDEST_SPREAD_DB, others.min() + WIDEST_SPREAD_DB + 1)):
        choice = (merit + is_own * (offset - present)).argmax(axis=1)
        loads = rest + np.bincount(cell[rows, choice], minlength=len(cells))
        value = rivals.log_rate[rows, choice].sum() - xlogy(loads, loads).sum() - cost * abs(offset)
        if value > best + 1e-9:
            best, offsets[station], chosen, load[cells] = value, offset, choice, loads
    return chosen


def _sample(scenes: Iterable[Scene], stations: int) -> list[_Rivals]:
    """Evenly spread slots, as many as a bounded memory holds."""
    sample: list[_Rivals] = []
    stride, size = 1, 0
    for index, scene in enumerate(scenes):
        if index % stride == 0 and len(scene.users) and scene.has_link.any():
            sample.append(_rivals_in(scene, index * stations))
            size += sample[-1].cell.size
        if size > _MOST_LINKS and len(sample) > 1:
            sample, stride = sample[::2], 2 * stride
            size = sum(part.cell.size for part in sample)
    return sample


def _rivals_in(scene: Scene, first_cell: int) -> _Rivals:
    links, strength, sinr = scene.signals
    floor = highest(links, strength, 0.0) * 10 ** (-WIDEST_SPREAD_DB / 10)
    near = np.flatnonzero((strength >= floor[links.user]) & (sinr > 0))
    near = near[np.lexsort((-strength[near], links.user[near]))]
    _, firsts, row = np.unique(links.user[near], return_index=True, return_inverse=True)
    column = np.arange(len(near)) - firsts[row]
    places = np.full((len(firsts), _MOST_RIVALS), -1)
    places[row[column < _MOST_RIVALS], column[column < _MOST_RIVALS]] = near[column < _MOST_RIVALS]
    is_link, places = places >= 0, np.where(places >= 0, places, places[:, :1])
    station = links.station[places]
    rate = np.log1p(sinr[places]) / math.log(2) * scene.slot.layout.bandwidth[station]
    strength_db = np.where(is_link, 10 * np.log10(strength[places]), -np.inf)
    return _Rivals(station, first_cell + station, strength_db, np.log(rate))
