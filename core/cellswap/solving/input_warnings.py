"""Warnings about input that is valid, but probably not what was meant.

They run in every solve, so each looks at one or two extremes before it looks at any more.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellswap.model.csi import Csi, Kind, Reduced, Subbands
from cellswap.model.layout import Layout
from cellswap.model.network import Network
from cellswap.model.value_ranges import RATIO_TO_NOISE, likely_kind, looks_like, mark_advice

# Free space loses more than 30 dB in the first metre, at any cellular frequency.
_HIGHEST_PLAUSIBLE_GAIN = 1e-3
_LOWEST_USEFUL_SNR = 1e-2
_LOWEST_PLAUSIBLE_HZ = 3000
_DEAD_SNR, _LIVE_SNR = 1e-3, 0.1
_LOWEST_USUAL_BEST_SNR = 2.0
_DEAD_BPS_HZ = 0.05
# From this value on, a link is stronger than any that is measured.
_TOO_STRONG = {
    "path_loss_db": 20,
    "path_gain_db": -20,
    "rsrp_dbm": -10,
    "path_gain": 1,
    "snr_db": 99,
    "sinr_db": 99,
}
_IN_DB = ("path_loss_db", "path_gain_db", "rsrp_dbm", "snr_db", "sinr_db")
_FAR_BELOW_DB, _BEYOND_ANY_DB = -35.0, -100.0
_APART_DB = 10.0
_MOST_NAMED = 3


def input_warnings(
    network: Network,
    layout: Layout,
    csi: Csi,
    kind: Kind | None,
    reduced: Reduced,
    strongest_gain: float,
    strongest_snr: float,
) -> list[str]:
    """The strongest link's gain is per antenna pair, and its SNR has all the array gain."""
    warnings = _unit_slips(network, layout)
    if strongest_snr == 0:
        return [*warnings, "Every link is blocked."]
    is_gain = reduced.form in ("channel", "gain") and kind != "snr_db"
    if is_gain and kind == "rsrp_dbm":
        is_gain = all(station.tx_power_dbm is not None for station in network.base_stations)
    is_normalised = is_gain and strongest_gain > _HIGHEST_PLAUSIBLE_GAIN
    is_faint = reduced.form != "rate" and strongest_snr < _LOWEST_USEFUL_SNR
    other_kind = ""
    if kind is not None and kind in _TOO_STRONG:
        table = np.asarray(csi.parts[0] if isinstance(csi, Subbands) else csi)
        table = table if table.dtype.kind == "f" else table.astype(float)
        weakest, strongest = _extremes(table, kind)
        if mark := _strong_mark(table, kind, strongest):
            return [*warnings, mark]
        is_linear = kind in _IN_DB and 0 <= min(weakest, strongest) <= max(weakest, strongest) < 0.1
        is_odd = is_linear or (kind in ("snr_db", "sinr_db") and weakest > 50)
        if is_normalised or is_faint or is_odd:
            other_kind = likely_kind(table, kind)
        if not other_kind:
            warnings += _weak_mark(table, kind, weakest, layout, reduced)
        elif not (is_normalised or is_faint):
            return [*warnings, f"The CSI is unusual for kind {kind}.{other_kind}"]
    elif reduced.form == "rate" and reduced.values.max() * network.bandwidth_hz < _LOWEST_PLAUSIBLE_HZ:
        warnings.append("Every rate is tiny; link_rate_bps is in bit/s, not in Mbit/s or bit/s/Hz.")

    if is_normalised:
        if kind in _TOO_STRONG and not other_kind:
            other_kind = f" It may be {RATIO_TO_NOISE}."
        warnings.append(
            f"The CSI looks normalised: its strongest link has a gain of {_db(strongest_gain):z.0f} dB per "
            f"antenna pair. Path loss must be included, or noise counts for nothing.{other_kind}"
        )
    elif kind == "rsrp_dbm" and not other_kind and _looks_per_element(network, layout, reduced):
        warnings.append(
            "Most users' best link is at or below the noise. If this RSRP is per resource element, as 3GPP "
            "reports it, set the network's subcarrier_spacing_hz; it was read as the whole band's power."
        )
    elif is_faint:
        warnings.append(
            f"Every link is far below the noise: the best has an SNR of {_db(strongest_snr):.0f} dB. "
            "Check the units, tx_power_dbm and bandwidth_hz, and that path loss is not applied twice."
            + other_kind
        )
    return warnings


def dead_link_warnings(
    ids: Sequence[str],
    layout: Layout,
    reduced: Reduced,
    usable: NDArray[np.bool_],
    vector: NDArray[np.int64],
    rates: NDArray[np.float64],
    faintest_snr: float,
) -> list[str]:
    """A utility that can spare a user puts it where it is in nobody's way, heard or not.

    From gains or channels, no link in use has less than `faintest_snr`.
    """
    if reduced.form in ("channel", "gain") and faintest_snr >= _DEAD_SNR:
        return []
    if reduced.form == "rate" or rates.min() > _DEAD_BPS_HZ:
        return []
    users = ((rates <= _DEAD_BPS_HZ) & (vector >= 0)).nonzero()[0]
    stations = vector[users]
    users = users[_snr(layout, reduced, users, stations) < _DEAD_SNR]
    if not users.size:
        return []
    every = _snr(layout, reduced, users, slice(None))
    users = users[((every >= _LIVE_SNR) & usable[users]).any(axis=1)]
    if not users.size:
        return []
    named = ", ".join(repr(ids[user]) for user in users[:_MOST_NAMED])
    return [
        f"{len(users)} user(s) are served far below the noise while they have a live link: {named}"
        f"{' and more' if len(users) > _MOST_NAMED else ''}. Set min_sinr_db, such as -10, to bar such "
        "links, or use utility proportional_fair and leave room in max_streams."
    ]


def _snr(layout: Layout, reduced: Reduced, users: NDArray[np.intp], stations: Any) -> Any:
    """With all the array gain, as a mean over subbands."""
    links = reduced.values[:, users, stations]
    if reduced.form == "channel":
        parts = np.ascontiguousarray(links).view(links.real.dtype)
        snr = np.einsum("s...nm,s...nm->...", parts, parts, dtype=np.float64) / len(links)
    else:
        snr = links[0] if len(links) == 1 else links.mean(axis=0)
    if reduced.form == "sinr":
        return snr
    snr = snr * (layout.power / layout.bandwidth)[stations]
    if reduced.form == "gain":
        snr *= layout.station_antennas[stations]
        snr *= layout.user_antennas[users, stations]
    return snr


def _unit_slips(network: Network, layout: Layout) -> list[str]:
    warnings = []
    # A noise density far from the thermal one says that the units are normalised on purpose.
    narrowest = network.bandwidth_hz * min(1.0, *layout.bandwidth.tolist())
    if narrowest < _LOWEST_PLAUSIBLE_HZ and network.noise_density_dbm_hz < -150:
        warnings.append(
            f"bandwidth_hz is {narrowest:g}, which looks like MHz and leaves almost no noise; "
            f"it is in Hz, so {narrowest:g} MHz is {narrowest:g}e6."
        )
    if (spacing := network.subcarrier_spacing_hz) and spacing < 1000:
        warnings.append(f"subcarrier_spacing_hz is {spacing:g}, which looks like kHz; it is in Hz.")
    return warnings


def _extremes(table: NDArray[Any], kind: str) -> tuple[float, float]:
    """The values of the weakest link that is not blocked, and of the strongest."""
    lowest, highest = float(table.min()), float(table.max())
    weakest, strongest = (highest, lowest) if kind == "path_loss_db" else (lowest, highest)
    if math.isinf(weakest) or (kind == "path_gain" and weakest == 0):
        # Blocked links become NaN, which these reductions skip. Masking would take several times as long.
        with np.errstate(invalid="ignore"):
            heard = table / (table > 0) if kind == "path_gain" else table * 0 + table
        weakest = float((np.fmax if kind == "path_loss_db" else np.fmin).reduce(heard, axis=None))
    return weakest, strongest


def _strong_mark(table: NDArray[Any], kind: str, strongest: float) -> str | None:
    sign = -1 if kind == "path_loss_db" else 1
    if sign * strongest < sign * _TOO_STRONG[kind] or not strongest.is_integer():
        return None
    rest = table[table != strongest]
    if (
        not looks_like(rest, kind)
        or _strength_db(strongest, kind) - _strength_db(sign * (sign * rest).max(), kind) < _APART_DB
    ):
        return None
    count = table.size - rest.size
    return f"{count} link(s) have {kind} {strongest:g}, too strong to be real and {mark_advice(strongest)}."


def _weak_mark(table: NDArray[Any], kind: str, weakest: float, layout: Layout, reduced: Reduced) -> list[str]:
    """A value far below the noise that repeats, and stands apart from the others or piles up as none does."""
    is_round = float(f"{weakest:.1e}" if kind == "path_gain" else f"{weakest:.2f}") == weakest
    is_mark = table == weakest
    count = int(np.count_nonzero(is_mark))
    if not count or (count == 1 and not is_round):
        return []
    user, station = divmod(int(is_mark.argmax()), table.shape[1])
    scale = 1.0 if reduced.form == "sinr" else layout.power[station] / layout.bandwidth[station]
    snr_db = _db(float(reduced.values[0, user, station] * scale))
    if snr_db > (_FAR_BELOW_DB if count > 1 else _BEYOND_ANY_DB):
        return []
    if kind == "path_loss_db":
        near = (table > weakest - _APART_DB) & (table < weakest)
    else:
        near = (table > weakest) & (table < (weakest * 10 if kind == "path_gain" else weakest + _APART_DB))
    if np.count_nonzero(near) > (count // 2 if count >= 8 else 0):
        return []
    return [f"{count} link(s) have {kind} {weakest:.10g}, far below the noise and {mark_advice(weakest)}."]


def _looks_per_element(network: Network, layout: Layout, reduced: Reduced) -> bool:
    if network.subcarrier_spacing_hz:
        return False
    step = len(layout.streams) // 256 + 1
    best = _snr(layout, reduced, np.arange(0, len(layout.streams), step), slice(None)).max(axis=1)
    return bool(2 * np.count_nonzero(best >= _LOWEST_USUAL_BEST_SNR) < np.count_nonzero(best))


def _strength_db(value: float, kind: str) -> float:
    return _db(value) if kind == "path_gain" else -value if kind == "path_loss_db" else value


def _db(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf
