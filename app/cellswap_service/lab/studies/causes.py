"""Not in the paper: how its array and fairness figures move with two things that it leaves open.

Power and bandwidth matter only as a ratio, so one sweep of power stands for both.
"""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

import cellswap
from cellswap.simulation import Scenario, grid
from cellswap_service.lab.studies import arrays, drawing, fairness
from cellswap_service.lab.studies.estimates import gain_percent, listed, margin
from cellswap_service.lab.studies.study import Finding, Sample, Study, at_power
from cellswap_service.lab.studies.table import Row, Table

_POWERS_DBM = (0, 10, 20, 30, 40, 50, 60, 70)
_SPREADS = {"usual": drawing.BLUE, "widest": drawing.ORANGE}
_PAPER_PERCENT = arrays.PAPER_GAIN_PERCENT | fairness.PAPER_LOW_PERCENT
_TITLES = {
    "station": "Gain from 3x3 to 10x10 at the station",
    "user": "Gain from 1x2 to 5x4 at the user",
    "sum_rate": "Users under 1 bit/s/Hz, sum_rate",
    "min_rate": "Users under 1 bit/s/Hz, min_rate",
}


def _cases(seed: int) -> Iterator[tuple[str, Scenario, str]]:
    """A name, a network and a utility for each run behind the four figures."""
    for end, (smallest, *_, largest) in arrays.ARRAYS.items():
        yield f"smallest {end} array", arrays.layout(end, smallest, seed), "sum_rate"
        yield f"largest {end} array", arrays.layout(end, largest, seed), "sum_rate"
    for utility in fairness.PAPER_LOW_PERCENT:
        yield f"3x15 {utility}", grid(3, 15, seed=seed), utility


def _measure(samples: list[Sample]) -> Iterator[Row]:
    for sample in samples:
        for spreads in _SPREADS:
            for case, scenario, utility in _cases(sample.seed):
                channel = scenario.channel(widest_spreads=spreads == "widest")
                for power_dbm in _POWERS_DBM:
                    network = at_power(scenario.network, power_dbm)
                    result = cellswap.solve(
                        network, channel, algorithm="wcs", utility=utility, seed=sample.seed
                    )
                    rates = np.array(result.rates_bps_hz)
                    yield {
                        "sample": sample.number,
                        "spreads": spreads,
                        "case": case,
                        "tx_power_dbm": power_dbm,
                        "sum_rate_bps_hz": rates.sum(),
                        "share_under_1_bps_hz": (rates < fairness.LOW_RATE_BPS_HZ).mean(),
                    }


def _percent(table: Table, figure: str, spreads: str, power_dbm: int) -> tuple[float, float]:
    """One of the four figures, and its margin."""
    rows = table.where(spreads=spreads, tx_power_dbm=power_dbm)
    if figure in arrays.ARRAYS:
        return gain_percent(
            *(
                rows.where(case=f"{size} {figure} array")["sum_rate_bps_hz"]
                for size in ("largest", "smallest")
            )
        )
    shares = 100 * rows.where(case=f"3x15 {figure}")["share_under_1_bps_hz"]
    return shares.mean(), margin(shares)


def _draw(table: Table) -> Figure:
    title = f"What moves the figures of wcs: {len(table.distinct('sample'))} drops, 95% interval"
    figure, axes = drawing.panels(title, 2, 2)
    for panel, (name, heading) in zip(axes, _TITLES.items(), strict=True):
        for (spreads, color), shape in zip(_SPREADS.items(), ("o-", "s--"), strict=True):
            means, margins = np.transpose([_percent(table, name, spreads, power) for power in _POWERS_DBM])
            label = f"{spreads} angle spreads"
            panel.errorbar(
                _POWERS_DBM, means, margins, fmt=shape, color=color, capsize=3, markersize=4, label=label
            )
        panel.axhline(_PAPER_PERCENT[name], color="black", linestyle=":", label="the paper")
        panel.set(title=heading, xlabel="Power of each station (dBm) in 100 MHz", ylabel="%", ylim=(0, None))
    axes[0].legend()
    return figure


def _findings(table: Table) -> Iterator[Finding]:
    highest_dbm = _POWERS_DBM[-1]
    settings = {
        f"{highest_dbm} dBm:": ("usual", highest_dbm),
        "widest spreads:": ("widest", 30),
        "both:": ("widest", highest_dbm),
    }
    for name, heading in _TITLES.items():
        ours = {
            label: "{:.1f} ± {:.1f}%".format(*_percent(table, name, *setting))
            for label, setting in settings.items()
        }
        yield Finding(f"{heading}, wcs", f"{_PAPER_PERCENT[name]}%", listed(ours))


STUDY = Study("causes", _measure, _draw, _findings, samples=500, quick_samples=10, samples_per_job=5)
