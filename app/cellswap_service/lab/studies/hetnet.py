"""Max-SINR against load balancing, among one macro cell and four pico cells."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

import cellswap
from cellswap import Network, simulation
from cellswap.analysis import max_sinr_wishes
from cellswap.simulation.layouts import CARRIER_HZ, MACRO_CARRIER_HZ
from cellswap_service.lab.studies import drawing
from cellswap_service.lab.studies.estimates import count_text, listed, mean_text
from cellswap_service.lab.studies.study import SEARCHES, Finding, Sample, Study
from cellswap_service.lab.studies.table import Row, Table

_SCHEMES = ("max_sinr", *SEARCHES)
_BIASED = "max_sinr_biased"
_LAYOUT = simulation.hetnet()
_STATIONS, _USER = _LAYOUT.network.base_stations, _LAYOUT.network.users[0]
_SEATS = np.array(
    [(bs.max_streams or 0) // min(_USER.streams, _USER.antennas_in(bs.band)) for bs in _STATIONS]
)


def _without_carrier_advantage(network: Network) -> Network:
    """The macro cell, biased down by as much as its lower carrier saves in path loss."""
    macro, *picos = network.base_stations
    bias_db = 20 * np.log10(MACRO_CARRIER_HZ / CARRIER_HZ)
    return Network.model_validate(
        dict(network) | {"base_stations": [dict(macro) | {"bias_db": bias_db}, *picos]}
    )


def _measure(samples: list[Sample]) -> Iterator[Row]:
    for sample in samples:
        scenario = simulation.hetnet(sample.seed)
        channel = scenario.channel()
        runs = {scheme: (scheme, scenario.network) for scheme in _SCHEMES}
        runs[_BIASED] = ("max_sinr", _without_carrier_advantage(scenario.network))
        for scheme, (algorithm, network) in runs.items():
            result = cellswap.solve(network, channel, algorithm=algorithm, seed=sample.seed)
            # The overload shows only in what max-SINR chooses before it drops anyone.
            chosen = max_sinr_wishes(network, channel) if algorithm == "max_sinr" else result.activation
            for index, (user, station) in enumerate(zip(network.users, chosen, strict=True)):
                yield {
                    "sample": sample.number,
                    "scheme": scheme,
                    "user": user.id,
                    "x_m": scenario.user_positions_m[index, 0],
                    "y_m": scenario.user_positions_m[index, 1],
                    "chosen_station": "" if station is None else _STATIONS[station].id,
                    "served": int(result.activation[index] is not None),
                    "rate_bps_hz": result.rates_bps_hz[index],
                }


def _loads(table: Table) -> NDArray[np.int64]:
    """Samples x stations: the users who chose each."""
    chosen = table.by_sample("chosen_station")
    return np.stack([(chosen == station.id).sum(axis=1) for station in _STATIONS], axis=1)


def _draw_map(panel: Axes, drop: Table) -> None:
    for station, site_m in zip(_STATIONS, _LAYOUT.station_positions_m, strict=True):
        users = drop.where(chosen_station=station.id)
        color, dashes = (drawing.GREY, "--") if station.id == "macro" else (drawing.GREEN, "-")
        for x_m, y_m in zip(users["x_m"], users["y_m"], strict=True):
            panel.plot([site_m[0], x_m], [site_m[1], y_m], dashes, color=color, linewidth=1)
    for served, label, face in ((1, "served", "black"), (0, "dropped", "white")):
        users = drop.where(served=served)
        panel.scatter(users["x_m"], users["y_m"], 28, color=face, edgecolor="black", zorder=3, label=label)
    loads = zip(_STATIONS, _loads(drop)[0], _SEATS, strict=True)
    labels = [f"{station.id}: {load} of {seats}" for station, load, seats in loads]
    drawing.area_map(panel, _LAYOUT.station_positions_m, labels)


def _draw(table: Table) -> Figure:
    figure, (*maps, bars) = drawing.panels("HetNet: 20 users, one macro cell and four pico cells", 2, 2)
    for panel, scheme in zip(maps, _SCHEMES, strict=True):
        _draw_map(panel, table.where(sample=0, scheme=scheme))
        panel.set_title(f"{scheme}, the first drop")
    figure.legend(*maps[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    ids = [station.id for station in _STATIONS]
    drawing.grouped_bars(bars, ids, {scheme: _loads(table.where(scheme=scheme)) for scheme in _SCHEMES})
    places = np.arange(len(ids))
    bars.hlines(_SEATS, places - 0.48, places + 0.48, color="black", label="quota")
    bars.set(
        title=f"Mean of {len(table.distinct('sample'))} drops, 95% interval", ylabel="Users who chose it"
    )
    bars.set(ylim=(0, 20), yticks=range(0, 21, 4))
    bars.legend()
    return figure


def _findings(table: Table) -> Iterator[Finding]:
    loads = {scheme: _loads(table.where(scheme=scheme)) for scheme in (*_SCHEMES, _BIASED)}
    on_macro = {scheme: mean_text(loads[scheme][:, 0]) for scheme in ("max_sinr", _BIASED)}
    yield Finding("Users who choose the macro cell, which has room for 8", "12", listed(on_macro))
    for cell, columns in (("the macro cell", slice(1)), ("a pico cell", slice(1, None))):
        overloads = {
            scheme: count_text((load > _SEATS)[:, columns].any(axis=1)) for scheme, load in loads.items()
        }
        yield Finding(
            f"Drops with {cell} overloaded", "in its one drop: max-SINR, not WCS", listed(overloads)
        )
    sum_rates = {
        scheme: mean_text(table.where(scheme=scheme).by_sample("rate_bps_hz").sum(axis=1))
        for scheme in _SCHEMES
    }
    yield Finding("Sum rate, bit/s/Hz", "not given", listed(sum_rates))


STUDY = Study("hetnet", _measure, _draw, _findings, samples=500, quick_samples=20)
