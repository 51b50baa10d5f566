"""How users' rates are distributed when the sum rate is maximised, and when the lowest rate is."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

import cellswap
from cellswap.simulation import grid
from cellswap_service.lab.studies import drawing
from cellswap_service.lab.studies.estimates import listed, margin, mean_text, percent_text
from cellswap_service.lab.studies.study import SEARCHES, Finding, Sample, Study
from cellswap_service.lab.studies.table import Row, Table

LOW_RATE_BPS_HZ = 1.0
PAPER_LOW_PERCENT = {"sum_rate": 5.1, "min_rate": 2.8}
_UTILITY_COLORS = {"sum_rate": drawing.GREEN, "min_rate": drawing.PURPLE}


def _measure(samples: list[Sample]) -> Iterator[Row]:
    for sample in samples:
        scenario = grid(3, 15, seed=sample.seed)
        channel = scenario.channel()
        for utility in PAPER_LOW_PERCENT:
            for scheme in SEARCHES:
                result = cellswap.solve(
                    scenario.network, channel, algorithm=scheme, utility=utility, seed=sample.seed
                )
                for user, rate in enumerate(result.rates_bps_hz):
                    yield {
                        "sample": sample.number,
                        "utility": utility,
                        "scheme": scheme,
                        "user": user,
                        "rate_bps_hz": rate,
                    }


def _draw(table: Table) -> Figure:
    title = f"3 stations, 15 users: rates in {len(table.distinct('sample')):,} drops"
    figure, (density, cumulative, low_end, lowest) = drawing.panels(title, 2, 2)
    edges = np.arange(0, np.quantile(table["rate_bps_hz"], 0.99) + 1, 0.5)
    for utility, color in _UTILITY_COLORS.items():
        for scheme in SEARCHES:
            rates = table.where(utility=utility, scheme=scheme).by_sample("rate_bps_hz")
            style = {
                "color": color,
                "linestyle": drawing.STYLES[scheme]["linestyle"],
            }
            counts, _ = np.histogram(rates, edges)
            density.plot(
                (edges[1:] + edges[:-1]) / 2,
                counts / rates.size / np.diff(edges),
                label=f"{utility}, {scheme}",
                **style,
            )
            cumulative.ecdf(rates.ravel(), **style)
            lines = np.linspace(0, 1.2 * LOW_RATE_BPS_HZ, 13)
            below = (rates[..., None] < lines).mean(axis=1)
            low_end.errorbar(
                lines, below.mean(axis=0), [margin(shares) for shares in below.T], capsize=2, **style
            )
        paper_share, label = PAPER_LOW_PERCENT[utility] / 100, f"{utility}, the paper"
        low_end.plot(LOW_RATE_BPS_HZ, paper_share, "*", color=color, markersize=11, label=label)
    lowest_rates = {
        scheme: np.stack(
            [
                table.where(utility=utility, scheme=scheme).by_sample("rate_bps_hz").min(axis=1)
                for utility in _UTILITY_COLORS
            ],
            axis=1,
        )
        for scheme in SEARCHES
    }
    drawing.grouped_bars(lowest, list(_UTILITY_COLORS), lowest_rates)
    rate = "Rate (bit/s/Hz)"
    density.set(title="PDF", xlabel=rate, ylabel="Density", xlim=(0, edges[-1]), ylim=(0, None))
    cumulative.set(title="CDF", xlabel=rate, ylabel="Share of users", xlim=(0, edges[-1]))
    low_end.set(
        title="The foot of the CDF, 95% interval", xlabel=rate, ylabel="Share of users", ylim=(0, None)
    )
    lowest.set(title="A drop's lowest rate: mean, 95% interval", xlabel="Utility", ylabel=rate)
    density.legend()
    low_end.legend(loc="upper left")
    lowest.legend()
    return figure


def _findings(table: Table) -> Iterator[Finding]:
    for utility, paper_percent in PAPER_LOW_PERCENT.items():
        rates = {
            scheme: table.where(utility=utility, scheme=scheme).by_sample("rate_bps_hz")
            for scheme in SEARCHES
        }
        low = {scheme: percent_text((run < LOW_RATE_BPS_HZ).mean(axis=1)) for scheme, run in rates.items()}
        lowest = {scheme: mean_text(run.min(axis=1), 3) for scheme, run in rates.items()}
        yield Finding(f"{utility}: users under 1 bit/s/Hz", f"{paper_percent}%", listed(low))
        yield Finding(f"{utility}: a drop's lowest rate, bit/s/Hz", "higher with min_rate", listed(lowest))


STUDY = Study("fairness", _measure, _draw, _findings, samples=1000, quick_samples=100, samples_per_job=50)
