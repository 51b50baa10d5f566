"""Channel state of every kind, checked against a network and reduced to channels or linear gains."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cellswap.errors import InvalidInputError, LinkValueError
from cellswap.model.layout import Layout, power_dbm
from cellswap.model.network import Network
from cellswap.model.pathloss import path_loss_db
from cellswap.model.slot_layout import listed_layout
from cellswap.model.value_ranges import likely_kind, looks_like, mark_advice

Kind = Literal[
    "channel",
    "path_gain_db",
    "path_loss_db",
    "path_gain",
    "rsrp_dbm",
    "snr_db",
    "sinr_db",
    "link_rate_bps",
    "geometry",
]
Form = Literal["channel", "gain", "sinr", "rate"]


@dataclass(frozen=True, slots=True)
class Subbands:
    """One slot's CSI on each of several subbands."""

    parts: Sequence[ArrayLike | Mapping[str, ArrayLike]]


Csi = ArrayLike | Mapping[str, ArrayLike] | Subbands


class Reduced(NamedTuple):
    values: NDArray[Any]
    """Contiguous, with a first axis for subbands: K x J x N x M complex channels, or a K x J table."""
    form: Form
    """A table holds linear gains, linear SINRs, or rates over the network's bandwidth."""


BLOCKED: dict[Kind, float] = {
    "channel": 0.0,
    "path_gain_db": -np.inf,
    "path_loss_db": np.inf,
    "path_gain": 0.0,
    "rsrp_dbm": -np.inf,
    "snr_db": -np.inf,
    "sinr_db": -np.inf,
    "link_rate_bps": 0.0,
    "geometry": np.inf,
}
"""The value that marks a blocked link; for `geometry`, the distance."""

# 300 dB is beyond any radio, and keeps products of received powers far from overflow.
HIGHEST_SNR = 1e30
_HIGHEST_DB = 300
_MOST_MARKS = 2
_KINDS = get_args(Kind)
_FORMS: dict[Kind | None, Form] = {"sinr_db": "sinr", "link_rate_bps": "rate"}
LINK_KINDS: tuple[Kind, ...] = tuple(kind for kind in BLOCKED if kind not in ("channel", "geometry"))
"""Those with one number a link."""
KINDS_WITHOUT_POWER = ("rsrp_dbm", "snr_db", "sinr_db", "link_rate_bps")
_Stations = slice | NDArray[np.int64]
"""The station of each value in a list of links, or for a table's columns, `_EVERY`."""
_EVERY = slice(None)
_GEOMETRY_FIELDS = ("distance_m", "los", "shadowing_db")


def expected_shape(network: Network, kind: Kind) -> tuple[int, ...]:
    return _shape(listed_layout(network), kind)


def _shape(layout: Layout, kind: Kind) -> tuple[int, ...]:
    if kind == "channel":
        return (*layout.streams.shape, layout.most_user_antennas, layout.most_station_antennas)
    return layout.streams.shape


def check_csi(network: Network, csi: Csi, kind: Kind | None) -> None:
    """Raise what `solve` would raise for this CSI, without solving."""
    values, form = reduce_csi(network, csi, kind)
    for channel in values if form == "channel" else ():
        check_channel_values(listed_layout(network), channel)


def reduce_csi(network: Network, csi: Csi, kind: Kind | None, layout: Layout | None = None) -> Reduced:
    """The values of channels are left to `check_channel_values`, for once the kernels have met a bad one."""
    layout = layout or listed_layout(network)
    if isinstance(csi, Subbands):
        values = np.stack([_one_subband(network, layout, part, kind) for part in csi.parts])
    else:
        values = _one_subband(network, layout, csi, kind)[None]
    _need_power(network, kind)
    return Reduced(values, "channel" if values.ndim > 3 else _FORMS.get(kind, "gain"))


def reduce_values(
    network: Network, layout: Layout, values: NDArray[np.float64], kind: Kind, stations: NDArray[np.int64]
) -> Reduced:
    """The same for a list of links, to those `stations`. Its values have no axis for subbands."""
    _refuse_nan(kind, values)
    reduced = _reduced(network, layout, values, kind, stations)
    _need_power(network, kind)
    return Reduced(reduced, _FORMS.get(kind, "gain"))


def switches_interference(layout: Layout, form: Form) -> bool:
    """Whether a station that loses its last user changes the rates of other cells."""
    return bool(
        form in ("channel", "gain") and layout.idle_power < 1 and layout.band.max() + 1 < len(layout.band)
    )


def _need_power(network: Network, kind: Kind | None) -> None:
    for index, station in enumerate(() if kind in KINDS_WITHOUT_POWER else network.base_stations):
        if station.tx_power_dbm is None:
            raise InvalidInputError(
                f"{kind or 'this CSI'} needs each station's tx_power_dbm, and base_stations[{index}] has "
                f"none; set it, or send a kind that has the power in it: {', '.join(KINDS_WITHOUT_POWER)}"
            )


def _one_subband(
    network: Network, layout: Layout, csi: ArrayLike | Mapping[str, ArrayLike], kind: Kind | None
) -> NDArray[Any]:
    if kind is not None and kind not in _KINDS:
        raise InvalidInputError(f"kind: received {str(kind)[:40]!r}, expected one of {', '.join(_KINDS)}")
    if isinstance(csi, Mapping):
        if kind not in (None, "geometry"):
            raise InvalidInputError(f"{kind}: received named fields, expected an array")
        return _checked_gain(layout, "geometry", _gain_from_geometry(network, layout, csi), _EVERY)
    if kind == "geometry":
        raise InvalidInputError("geometry: received one array, expected the fields distance_m and los")
    if kind is None or kind == "channel":
        return _channel(layout, csi, kind)
    return _reduced(network, layout, _table(layout, csi, kind), kind, _EVERY)


def _reduced(
    network: Network, layout: Layout, table: NDArray[np.float64], kind: Kind, stations: _Stations
) -> NDArray[np.float64]:
    if (is_wrong := np.isinf(table) & (table != BLOCKED[kind])).any():
        _refuse_values(kind, table, is_wrong, f"expected a finite number or {BLOCKED[kind]}")
    if kind in _FORMS:
        return _with_interference(network, table, kind)
    return _checked_gain(layout, kind, _gain_from_table(network, layout, table, kind, stations), stations)


def check_channel_values(layout: Layout, channel: NDArray[Any]) -> None:
    advice = "expected a finite number; a blocked link is all zeros, or all NaN with missing=nan"
    _refuse("channel", channel, ~np.isfinite(channel), advice)
    with np.errstate(over="ignore"):
        energy = np.stack([np.square(np.abs(user), dtype=np.float64).sum(axis=(1, 2)) for user in channel])
        _refuse_impossible("channel", energy * layout.power / layout.bandwidth)


def _channel(layout: Layout, csi: ArrayLike, kind: Kind | None) -> NDArray[Any]:
    shape = _shape(layout, "channel")
    array = _numbers(csi)
    if array is None:
        array = _from_links(layout, csi, shape)
    elif kind is None and array.dtype.kind != "c":
        raise InvalidInputError(
            f"kind: received a real array of shape {_spelled(array.shape)}, which could be several things; "
            f"say which with kind: {', '.join(_KINDS[:-1])}"
        )
    if array.shape != shape:
        raise InvalidInputError(
            f"channel: received shape {_spelled(array.shape)}, expected {_spelled(shape)} "
            "(users x base stations x user antennas x station antennas)"
        )
    if layout.padded:
        _refuse_filled_padding(layout, array)
    single = array.dtype.char in "Ff"
    return np.ascontiguousarray(array, dtype=np.complex64 if single else np.complex128)


def _from_links(layout: Layout, links: Any, shape: tuple[int, ...]) -> NDArray[np.complex128]:
    try:
        rows = [list(row) for row in links]
    except TypeError:
        rows = []
    if len(rows) != shape[0] or any(len(row) != shape[1] for row in rows):
        raise InvalidInputError(
            f"channel: received no regular array of numbers, expected shape {_spelled(shape)}, "
            f"or {_spelled(shape[:2])} lists of one matrix a link"
        )
    channel = np.zeros(shape, np.complex128)
    for k, j in np.ndindex(shape[:2]):
        link = _numbers(rows[k][j])
        if rows[k][j] is None or (link is not None and link.size == 0):
            continue
        own = (int(layout.user_antennas[k, j]), int(layout.station_antennas[j]))
        if link is not None and link.ndim < 2 and min(own) == 1 and link.size == max(own):
            link = link.reshape(own)
        if link is None or link.shape not in (own, shape[2:]):
            received = "no matrix of numbers" if link is None else f"shape {_spelled(link.shape)}"
            raise InvalidInputError(f"channel[{k}, {j}]: received {received}, expected {_spelled(own)}")
        channel[k, j, : link.shape[0], : link.shape[1]] = link
    return channel


def _refuse_filled_padding(layout: Layout, channel: NDArray[Any]) -> None:
    rows = layout.user_antennas[:, :, None, None]
    columns = layout.station_antennas[:, None, None]
    beyond = (np.arange(channel.shape[2])[:, None] >= rows) | (np.arange(channel.shape[3]) >= columns)
    advice = (
        "expected 0, since that link has fewer antennas and the rest is padding; check the antenna counts"
    )
    _refuse("channel", channel, beyond & (rows > 0) & (channel != 0), advice)


def _table(layout: Layout, values: ArrayLike, field: str) -> NDArray[np.float64]:
    shape = layout.streams.shape
    table = _numbers(values)
    expected = f"expected {_spelled(shape)} (users x base stations)"
    if table is None:
        raise InvalidInputError(f"{field}: received no regular array of numbers, {expected}")
    if table.dtype.kind == "c":
        raise InvalidInputError(
            f"{field}: received complex numbers, expected real ones; is kind channel meant?"
        )
    if table.shape != shape:
        raise InvalidInputError(f"{field}: received shape {_spelled(table.shape)}, {expected}")
    _refuse_nan(field, table)
    return np.ascontiguousarray(table, dtype=np.float64)


def _refuse_nan(field: str, table: NDArray[Any]) -> None:
    if (is_nan := np.isnan(table)).any():
        blocked = next(
            (value for kind, value in BLOCKED.items() if field in (kind, f"{kind}.distance_m")), None
        )
        advice = (
            "" if blocked is None else f'; if it marks "not heard", pass missing=nan, or write {blocked:g}'
        )
        _refuse(field, table, is_nan, f"expected a number{advice}")


def _gain_from_table(
    network: Network, layout: Layout, table: NDArray[np.float64], kind: Kind, stations: _Stations
) -> NDArray[np.float64]:
    if kind == "path_gain":
        _refuse_values(kind, table, table < 0, "but a linear gain is never negative")
        return table
    if kind == "path_loss_db":
        _refuse_values(kind, table, table < 0, "but a loss is positive")
        return _linear(-table)
    if kind == "path_gain_db":
        _refuse_values(kind, table, table > 0, "but a gain in dB is negative")
        return _linear(table)
    if kind == "snr_db":
        _refuse_values(kind, table, table > _HIGHEST_DB, "which no radio reaches")
        return _linear(table) * (layout.bandwidth / layout.power)[stations]
    gain_db = table - power_dbm(network)[stations]
    if network.subcarrier_spacing_hz:
        gain_db += (
            10 * np.log10(layout.bandwidth * network.bandwidth_hz / network.subcarrier_spacing_hz)[stations]
        )
    spread = " over all subcarriers; unset subcarrier_spacing_hz for wideband power" * bool(
        network.subcarrier_spacing_hz
    )
    _refuse_values(kind, table, gain_db > 0, f"more than the station's tx_power_dbm{spread}")
    return _linear(gain_db)


def _with_interference(network: Network, table: NDArray[np.float64], kind: Kind) -> NDArray[np.float64]:
    if network.multiplexing != "time":
        raise InvalidInputError(
            f"{kind} describes a link that serves one user at a time, so it needs the network's "
            'multiplexing "time"; for a station that serves several at once, send snr_db or a gain'
        )
    if kind == "sinr_db":
        _refuse_values(kind, table, table > _HIGHEST_DB, "which no radio reaches; expected decibels")
        return _linear(table)
    _refuse_values(kind, table, table < 0, "but a rate is never negative; a blocked link is 0")
    _refuse_values(kind, table, table > HIGHEST_SNR, "which no radio reaches; expected bit/s")
    return table / network.bandwidth_hz


def _gain_from_geometry(
    network: Network, layout: Layout, fields: Mapping[str, ArrayLike]
) -> NDArray[np.float64]:
    for name in fields:
        if name not in _GEOMETRY_FIELDS:
            raise InvalidInputError(
                f"geometry: unknown field {str(name)[:40]!r}, expected {_GEOMETRY_FIELDS}"
            )
    for name in _GEOMETRY_FIELDS[:2]:
        if name not in fields:
            raise InvalidInputError(f"geometry: {name} is missing; expected distance_m and los")
    if network.carrier_hz is None:
        raise InvalidInputError(
            "geometry: the path-loss law needs the network's carrier_hz, which is not set"
        )
    tables = {name: _table(layout, values, f"geometry.{name}") for name, values in fields.items()}
    distance, los = tables["distance_m"], tables["los"]
    shadowing = tables.get("shadowing_db", np.zeros_like(distance))
    if (distance < 0).any():
        advice = f"expected metres, 0 or more. It is {mark_advice(distance.min())}"
        _refuse("geometry.distance_m", distance, distance < 0, advice)
    _refuse("geometry.los", los, (los != 0) & (los != 1), "expected true or false (1 or 0)")
    _refuse("geometry.shadowing_db", shadowing, shadowing == -np.inf, "expected a finite number")
    return _linear(-path_loss_db(distance, los, network.carrier_hz) - shadowing)


def _checked_gain(
    layout: Layout, kind: Kind, gain: NDArray[np.float64], stations: _Stations
) -> NDArray[np.float64]:
    snr_of_gain = layout.power / layout.bandwidth
    with np.errstate(over="ignore"):
        if not gain.max(initial=0) * snr_of_gain.max() <= HIGHEST_SNR:
            _refuse_impossible(kind, gain * snr_of_gain[stations])
    return gain


def _refuse_impossible(field: str, snr: NDArray[np.float64]) -> None:
    if not (snr <= HIGHEST_SNR).all():
        raise LinkValueError(
            field,
            tuple(np.argwhere(~(snr <= HIGHEST_SNR))[0]),
            "this link is over 300 dB above the noise, which no radio is; "
            "check the units, tx_power_dbm and noise_density_dbm_hz",
        )


def _refuse_values(kind: Kind, table: NDArray[np.float64], wrong: NDArray[np.bool_], why: str) -> None:
    """One impossible value among plausible ones is a mark. Otherwise the kind is the likelier fault."""
    if wrong.any():
        marks, rest = np.unique(table[wrong]), table[~wrong]
        other_kind = likely_kind(table, kind)
        is_round = (marks == marks.round()).all() or abs(marks[0]) > _HIGHEST_DB
        if len(marks) <= _MOST_MARKS and is_round and (looks_like(rest, kind) or not other_kind):
            _refuse(kind, table, wrong, f"{why}. It is {mark_advice(*marks)}")
        _refuse(kind, table, wrong, f"{why}.{other_kind or ' Check the kind and the units.'}".rstrip("."))


def _refuse(field: str, values: NDArray[Any], wrong: NDArray[np.bool_], advice: str) -> None:
    if wrong.any():
        index = np.unravel_index(wrong.argmax(), wrong.shape)
        value = f"{values[index]:.10g}".replace("nan", "NaN")
        raise LinkValueError(field, index, f"received {value}, {advice}")


def _numbers(values: object) -> NDArray[Any] | None:
    try:
        array = np.asarray(values)
    except (ValueError, TypeError):
        return None
    return array if array.dtype.kind in "biufc" else None


def _linear(decibels: NDArray[np.float64]) -> NDArray[np.float64]:
    with np.errstate(over="ignore", under="ignore"):
        linear = decibels * (math.log(10) / 10)
        return np.exp(linear, out=linear)


def _spelled(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape)) or "1"
