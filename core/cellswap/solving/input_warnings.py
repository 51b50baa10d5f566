"""Warnings about input that is valid, but probably not what was meant.

They run in every solve, so each looks at one or two extremes before it looks at any more.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellswap.model.csi import Kind
from cellswap.model.demand import traffic_profile
from cellswap.model.layout import Layout
from cellswap.model.network import Network
from cellswap.model.value_ranges import RATIO_TO_NOISE, likely_kind, looks_like, looks_linear, mark_advice
from cellswap.solving.slot import SEARCHES, Call, Outcome, Slot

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


def policy_warnings(call: Call, overrides: Mapping[str, Any]) -> list[str]:
    network, policy, warnings = call.network, call.policy, []
    # The network's own alpha is not forgotten by a call that asks for another utility.
    is_alpha_meant = overrides.get("alpha") is not None or network.policy.utility != "alpha_fair"
    if policy.alpha is not None and policy.utility != "alpha_fair" and is_alpha_meant:
        warnings.append(f"alpha is ignored under utility {policy.utility}; it needs utility alpha_fair.")
    is_default = overrides.get("utility") is None and "utility" not in network.policy.model_fields_set
    has_choice = len(call.slot_ids.users) > 1 and len(call.slot_ids.stations) > 1
    if is_default and network.multiplexing == "time" and policy.algorithm in SEARCHES and has_choice:
        warnings.append(
            "The utility is left at sum_rate. With time sharing that gives a few users a station each, and "
            "starves the others. Set utility to proportional_fair, or to sum_rate if this is meant."
        )
    if policy.handover_cost and policy.algorithm in SEARCHES and traffic_profile(network).may_sleep.any():
        warnings.append(
            "handover_cost lowers the utility, which comes before the watts, so nobody is handed over to let "
            "a station sleep. Restrain handovers with handover_margin_db or min_dwell_slots instead."
        )
    return warnings


def input_warnings(slot: Slot, table: NDArray[Any] | None, kind: Kind | None) -> list[str]:
    """`table` holds the values as they were given, if there is one for each link."""
    network, strongest_gain, strongest_snr = slot.network, slot.strongest_gain, slot.strongest_snr
    warnings = _unit_slips(network, slot.layout)
    if strongest_snr == 0:
        return [*warnings, "Every link is blocked."]
    is_gain = slot.form in ("channel", "gain") and kind != "snr_db"
    if is_gain and kind == "rsrp_dbm":
        is_gain = all(station.tx_power_dbm is not None for station in network.base_stations)
    is_normalised = is_gain and strongest_gain > _HIGHEST_PLAUSIBLE_GAIN
    is_faint = slot.form != "rate" and strongest_snr < _LOWEST_USEFUL_SNR
    other_kind = ""
    if table is not None and kind is not None and kind in _TOO_STRONG:
        table = table if table.dtype.kind == "f" else table.astype(float)
        weakest, strongest = _extremes(table, kind)
        if kind in ("snr_db", "sinr_db") and weakest > 0 and looks_linear(table, kind):
            return [
                *warnings,
                f"The values of {kind} look like linear ratios; expected dB: 10 log10 of each.",
            ]
        if mark := _strong_mark(table, kind, strongest):
            return [*warnings, mark]
        is_linear = kind in _IN_DB and 0 <= min(weakest, strongest) <= max(weakest, strongest) < 0.1
        is_odd = is_linear or (kind in ("snr_db", "sinr_db") and weakest > 50)
        if is_normalised or is_faint or is_odd:
            other_kind = likely_kind(table, kind)
        if not other_kind:
            warnings += _weak_mark(table, kind, weakest, slot)
        elif not (is_normalised or is_faint):
            return [*warnings, f"The CSI is unusual for kind {kind}.{other_kind}"]
    elif table is not None and slot.form == "rate" and table.max() < _LOWEST_PLAUSIBLE_HZ:
        warnings.append("Every rate is tiny; link_rate_bps is in bit/s, not in Mbit/s or bit/s/Hz.")

    if is_normalised:
        if kind in _TOO_STRONG and not other_kind:
            other_kind = f" It may be {RATIO_TO_NOISE}."
        warnings.append(
            f"The CSI looks normalised: its strongest link has a gain of {_db(strongest_gain):z.0f} dB per "
            f"antenna pair. Path loss must be included, or noise counts for nothing.{other_kind}"
        )
    elif kind == "rsrp_dbm" and not other_kind and _looks_per_element(slot):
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


def dead_link_warnings(slot: Slot, vector: NDArray[np.int64], outcome: Outcome) -> list[str]:
    """A utility that can spare a user puts it where it is in nobody's way, heard or not."""
    if slot.form in ("channel", "gain") and outcome.faintest_snr >= _DEAD_SNR:
        return []
    if slot.form == "rate" or outcome.rates.min() > _DEAD_BPS_HZ:
        return []
    users = ((outcome.rates <= _DEAD_BPS_HZ) & (vector >= 0)).nonzero()[0]
    users = users[slot.snr_of(users, vector[users]) < _DEAD_SNR]
    if not users.size:
        return []
    users = users[slot.best_snr_of(users, usable=True) >= _LIVE_SNR]
    if not users.size:
        return []
    named = ", ".join(repr(slot.slot_ids.users[user]) for user in users[:_MOST_NAMED])
    return [
        f"{len(users)} user(s) are served far below the noise while they have a live link: {named}"
        f"{' and more' if len(users) > _MOST_NAMED else ''}. Set min_sinr_db, such as -10, to bar such "
        "links, or use utility proportional_fair and leave room in max_streams."
    ]


def _unit_slips(network: Network, layout: Layout) -> list[str]:
    warnings = []
    # A noise density far from the thermal one says that the units are normalised on purpose.
    narrowest = network.bandwidth_hz * min(1.0, layout.bandwidth.item(layout.bandwidth.argmin()))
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


def _weak_mark(table: NDArray[Any], kind: str, weakest: float, slot: Slot) -> list[str]:
    """A value far below the noise that repeats, and stands apart from the others or piles up as none does."""
    is_round = float(f"{weakest:.1e}" if kind == "path_gain" else f"{weakest:.2f}") == weakest
    is_mark = table == weakest
    count = int(np.count_nonzero(is_mark))
    if not count or (count == 1 and not is_round):
        return []
    snr_db = _db(slot.pair_snr(int(is_mark.argmax())))
    if snr_db > (_FAR_BELOW_DB if count > 1 else _BEYOND_ANY_DB):
        return []
    if kind == "path_loss_db":
        near = (table > weakest - _APART_DB) & (table < weakest)
    else:
        near = (table > weakest) & (table < (weakest * 10 if kind == "path_gain" else weakest + _APART_DB))
    if np.count_nonzero(near) > (count // 2 if count >= 8 else 0):
        return []
    return [f"{count} link(s) have {kind} {weakest:.10g}, far below the noise and {mark_advice(weakest)}."]


def _looks_per_element(slot: Slot) -> bool:
    if slot.network.subcarrier_spacing_hz:
        return False
    users = len(slot.previous)
    best = slot.best_snr_of(np.arange(0, users, users // 256 + 1), usable=False)
    return bool(2 * np.count_nonzero(best >= _LOWEST_USUAL_BEST_SNR) < np.count_nonzero(best))


def _strength_db(value: float, kind: str) -> float:
    return _db(value) if kind == "path_gain" else -value if kind == "path_loss_db" else value


def _db(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf
