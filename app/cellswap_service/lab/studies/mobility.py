"""One long walk, decided afresh in every slot: tracks, mean rates and the association matrix."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

import cellswap
from cellswap.simulation import grid
from cellswap_service.lab.studies import drawing
from cellswap_service.lab.studies.estimates import listed
from cellswap_service.lab.studies.study import SEARCHES, Finding, Sample, Study
from cellswap_service.lab.studies.table import Row, Table

_STATIONS, _USERS, _SLOTS = 3, 12, 1000
_SITES_M = grid(_STATIONS, _USERS).station_positions_m[:, :2]
_POINTS_PER_TRACK = 10
_USER_LABELS = [str(user) for user in range(_USERS)]
_STATION_LABELS = [f"bs{station}" for station in range(_STATIONS)]


def _measure(slots: list[Sample]) -> Iterator[Row]:
    scenario = grid(_STATIONS, _USERS, seed=slots[0].seed)
    for slot in slots:
        channel = scenario.channel()
        for scheme in SEARCHES:
            result = cellswap.solve(scenario.network, channel, algorithm=scheme, seed=slot.seed)
            for user, station in enumerate(result.activation):
                assert station is not None  # There is a seat for each, and no link is blocked.
                yield {
                    "sample": slot.number,
                    "scheme": scheme,
                    "user": user,
                    "x_m": scenario.user_positions_m[user, 0],
                    "y_m": scenario.user_positions_m[user, 1],
                    "station": station,
                    "rate_bps_hz": result.rates_bps_hz[user],
                }
        scenario.step()


def _association(run: Table) -> NDArray[np.float64]:
    """Users x stations: the share of slots."""
    return np.asarray(np.eye(_STATIONS)[run.by_sample("station")].mean(axis=0))


def _positions_m(run: Table) -> NDArray[np.float64]:
    """Slots x users x 2."""
    return np.stack([run.by_sample("x_m"), run.by_sample("y_m")], axis=2)


def _draw_tracks(panel: Axes, run: Table) -> None:
    positions_m = _positions_m(run)
    stride = max(1, len(positions_m) // _POINTS_PER_TRACK)
    colors = (drawing.BLUE, drawing.VERMILION, drawing.GREEN, drawing.PURPLE, drawing.ORANGE, drawing.GREY)
    for user, track_m in enumerate(positions_m[::stride].swapaxes(0, 1)):
        color = colors[user % len(colors)]
        panel.plot(
            *track_m.T, ".-" if user < len(colors) else ".--", color=color, linewidth=0.9, markersize=4
        )
        badge = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": color}
        panel.annotate(str(user), track_m[0], ha="center", va="center", size=8, bbox=badge, zorder=3)
    drawing.area_map(panel, _SITES_M, _STATION_LABELS)
    panel.set_title(f"Tracks: the start, then every {stride}th slot", size=11)


def _draw_association(panel: Axes, shares: NDArray[np.float64]) -> None:
    panel.imshow(shares.T, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (user, station), share in np.ndenumerate(shares):
        ink = "white" if share > 0.6 else "black"
        panel.text(user, station, f"{100 * share:.0f}", ha="center", va="center", color=ink, size=9)
    panel.set(xticks=range(_USERS), yticks=range(_STATIONS), yticklabels=_STATION_LABELS, xlabel="User")
    panel.grid(visible=False)


def _draw(table: Table) -> Figure:
    title = f"3 stations, 12 walking users, {len(table.distinct('sample')):,} slots"
    figure, (tracks, rates, *matrices) = drawing.panels(title, 2, 2)
    runs = {scheme: table.where(scheme=scheme) for scheme in SEARCHES}
    _draw_tracks(tracks, runs["wcs"])
    rates_by_slot = {scheme: run.by_sample("rate_bps_hz") for scheme, run in runs.items()}
    drawing.grouped_bars(rates, _USER_LABELS, rates_by_slot, drawing.deviation)
    rates.set_title("Mean and standard deviation over slots", size=11)
    rates.set(xlabel="User", ylabel="Rate (bit/s/Hz)", ylim=(0, 1.15 * rates.get_ylim()[1]))
    rates.legend(ncols=2, loc="upper center")
    for panel, (scheme, run) in zip(matrices, runs.items(), strict=True):
        _draw_association(panel, _association(run))
        panel.set_title(f"{scheme}: % of slots at each station", size=11)
    return figure


def _findings(table: Table) -> Iterator[Finding]:
    most, least, nearest, handovers = {}, {}, {}, {}
    for scheme in SEARCHES:
        run = table.where(scheme=scheme)
        stations, favourite_shares = run.by_sample("station"), _association(run).max(axis=1)
        distances_m = np.linalg.norm(_positions_m(run)[:, :, None] - _SITES_M, axis=3)
        most[scheme], least[scheme] = f"{favourite_shares.max():.0%}", f"{favourite_shares.min():.0%}"
        nearest[scheme] = f"{(stations == distances_m.argmin(axis=2)).mean():.0%}"
        handovers[scheme] = f"{(stations[1:] != stations[:-1]).mean():.2f}"
    yield Finding("Slots at its main station: the most settled user", "87%, for one example", listed(most))
    yield Finding("The same, the least settled user", "about 50%, for one example", listed(least))
    yield Finding("Slots at the nearest station, all users", "not given", listed(nearest))
    yield Finding("Handovers per user and slot", "can be frequent", listed(handovers))


STUDY = Study(
    "mobility", _measure, _draw, _findings, samples=_SLOTS, quick_samples=200, samples_per_job=_SLOTS
)
