"""The network that is made up for a log that comes without one, and what that takes for granted."""

from collections.abc import Mapping, Sequence
from typing import Any

from cellswap import InvalidInputError, Network
from cellswap.model.csi import Kind
from cellswap_service.lab.compare.policy import with_policy

CAUTIOUS_FLOOR_DB = -4.0
_BANDWIDTH_HZ, _SPACING_HZ, _NOISE_FIGURE_DB, _TX_POWER_DBM = 2e7, 3e4, 7, 30
_NOISE = f"a {_BANDWIDTH_HZ / 1e6:g} MHz band and a noise figure of {_NOISE_FIGURE_DB} dB"
_ONE_BAND = "All stations share one band, so every other cell that a user reports interferes in full."
_BY_CARRIER = "Each carrier is a band of its own, and only the cells on one carrier interfere, in full."
_OF_KIND = {
    "sinr_db": "Each SINR is taken as reported, whatever the load, and every station has the same bandwidth.",
    "snr_db": f"{_ONE_BAND} If the values include a beam's gain, that overstates the interference.",
    "rsrp_dbm": f"RSRP is per resource element of {_SPACING_HZ / 1e3:g} kHz, with {_NOISE}. {_ONE_BAND}",
    "link_rate_bps": f"Each rate is taken as reported, over a {_BANDWIDTH_HZ / 1e6:g} MHz band.",
}
_OF_GAINS = f"Each station sends {_TX_POWER_DBM} dBm, with {_NOISE}. {_ONE_BAND}"
_IN_PLACE_OF_SETTINGS = {
    "the station's tx_power_dbm over all subcarriers; unset subcarrier_spacing_hz for wideband power": (
        "a station sends on one resource element"
    ),
    "the units, tx_power_dbm and bandwidth_hz": "the units",
    "the units, tx_power_dbm and noise_density_dbm_hz": "the units",
}


def without_settings(message: str) -> str:
    """The library's messages name fields of the network, which a user who gave none has never seen."""
    for settings, plain in _IN_PLACE_OF_SETTINGS.items():
        message = message.replace(settings, plain)
    return message


def cautious_network(network: Network) -> Network:
    """The assumed network, without what flatters a rule that uses weak links or empty cells."""
    floor = {} if "min_sinr_db" in network.policy.model_fields_set else {"min_sinr_db": CAUTIOUS_FLOOR_DB}
    return with_policy(network, floor).model_copy(update={"link_curve": "nr_256qam", "idle_power": 0.0})


def assumed_network(kind: Kind, stations: Sequence[str], carriers: Mapping[str, str]) -> tuple[Network, str]:
    """With what it assumes, in words."""
    if not stations:
        raise InvalidInputError("the reports name no station, so there is nothing to compare")
    power: dict[str, Any] = {} if kind in _OF_KIND else {"tx_power_dbm": _TX_POWER_DBM}
    bands = {station: {"band": carrier} for station, carrier in carriers.items()}
    network = {
        "bandwidth_hz": _BANDWIDTH_HZ,
        "noise_figure_db": _NOISE_FIGURE_DB,
        "subcarrier_spacing_hz": _SPACING_HZ if kind == "rsrp_dbm" else None,
        "multiplexing": "time",
        "idle_power": 1,
        "default_user": {},
        "base_stations": [{"id": station, **power, **bands.get(station, {})} for station in stations],
        "policy": {"utility": "proportional_fair"},
    }
    curve = "" if kind == "link_rate_bps" else ", at Shannon's rate"
    assumed = _OF_KIND.get(kind, _OF_GAINS)
    if len(set(carriers.values())) > 1:
        assumed = assumed.replace(_ONE_BAND, _BY_CARRIER)
    return Network.model_validate(network), (
        "Assumed, as there is no --network: stations are always on, have one antenna and no quota, and share "
        f"their time equally among their users{curve}. {assumed}"
    )
