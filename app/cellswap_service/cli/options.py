"""Options that several commands share."""

from typing import Annotated, Any

import typer


def _csi(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Reading the CSI", show_default=False)


def _policy(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Overrides of the network's policy", show_default=False)


Kind = Annotated[
    str | None,
    _csi(
        "What it holds: channel, path_gain_db, path_loss_db, path_gain, rsrp_dbm, snr_db, sinr_db, "
        "link_rate_bps or geometry."
    ),
]
Axes = Annotated[
    str | None,
    _csi(
        "Axis order: k user, j station, n user antenna, m station antenna, c real and imaginary part, "
        "f subcarrier, p path, t slot, _ length one. The default is kjnm, or kj."
    ),
]
Variable = Annotated[str | None, _csi("The array to read from a file with several.")]
Subbands = Annotated[
    int | None, _csi("How many subcarriers of the axis f to read, evenly spread; 1 is usual.")
]
Missing = Annotated[
    str | None, _csi('The number that stands for "not heard", such as -200 or nan. Those links are blocked.')
]
Columns = Annotated[
    str | None,
    _csi(
        "A log's columns, if their names do not say: user=UE,station=2,sinr_db=3, by name or position from 0."
    ),
]
SlotS = Annotated[
    float | None, _csi("Group a log's rows into slots of this many seconds. The last value of a link stands.")
]
RsrpIndex = Annotated[str | None, _csi("lte or nr, if RSRP is the index that 3GPP reports and not dBm.")]

Algorithm = Annotated[
    str | None, _policy("wcs_plus, wcs, exact, max_sinr, max_sinr_shared, fractional or fixed.")
]
Utility = Annotated[str | None, _policy("sum_rate, min_rate, proportional_fair or alpha_fair.")]
Alpha = Annotated[float | None, _policy("The fairness of alpha_fair.")]
HandoverCost = Annotated[float | None, _policy("The share of its rate that a user loses in a handover.")]
HandoverMarginDb = Annotated[
    float | None, _policy("Decide as if each user's own station had measured this many dB stronger.")
]
Smoothing = Annotated[
    float | None, _policy("The weight, from 0 to below 1, that a link's last value in dB has in its new one.")
]
HoldSlots = Annotated[
    int | None, _policy("A link or a user that is not reported keeps its last values for this many slots.")
]
Headroom = Annotated[
    float | None, _policy("Under demand, the share of each link's rate that the search does not count on.")
]
MinDwellSlots = Annotated[int | None, _policy("A user that was handed over stays for this many slots.")]
HysteresisDb = Annotated[
    float | None, _policy("For strongest cell: by how much another station must beat the user's own.")
]
Scheduler = Annotated[str | None, _policy("Who waits: round_robin or proportional_fair.")]
DeadlineMs = Annotated[float | None, _policy("Stop each slot's search after this long.")]
Effort = Annotated[float | None, _policy("Scales the work of the search; 1 is usual.")]
Seed = Annotated[int | None, _policy("Seeds the search.")]
AdaptStreams = Annotated[bool | None, _policy("With channel matrices, also choose each user's streams.")]
MinSinrDb = Annotated[float | None, _policy("Put no user on a link below this SINR, unless it is its best.")]
