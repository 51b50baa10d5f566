"""Sum rate against the size of the station's array, and of the user's."""

from collections.abc import Iterator

from matplotlib.figure import Figure

import cellswap
from cellswap.simulation import Scenario, grid
from cellswap_service.lab.studies import drawing
from cellswap_service.lab.studies.estimates import gain_text, listed
from cellswap_service.lab.studies.study import SEARCHES, Finding, Sample, Study
from cellswap_service.lab.studies.table import Row, Table

ARRAYS = {
    "station": [(side, side) for side in range(3, 11)],
    "user": [(1, 2), (2, 2), (2, 3), (2, 4), (2, 5), (3, 4), (4, 4), (5, 4)],
}
PAPER_GAIN_PERCENT = {"station": 164, "user": 170}


def layout(end: str, array: tuple[int, int], seed: int) -> Scenario:
    """The study's network, with this array at one end of every link."""
    if end == "station":
        return grid(4, 12, station_array=array, seed=seed)
    return grid(4, 12, user_array=array, seed=seed)


def _measure(samples: list[Sample]) -> Iterator[Row]:
    for sample in samples:
        for end, arrays in ARRAYS.items():
            for array in arrays:
                scenario = layout(end, array, sample.seed)
                channel = scenario.channel()
                for scheme in SEARCHES:
                    result = cellswap.solve(scenario.network, channel, algorithm=scheme, seed=sample.seed)
                    yield {
                        "sample": sample.number,
                        "varied_end": end,
                        "array": f"{array[0]}x{array[1]}",
                        "antennas": array[0] * array[1],
                        "scheme": scheme,
                        "sum_rate_bps_hz": result.utility,
                    }


def _draw(table: Table) -> Figure:
    title = f"4 stations, 12 users: mean and standard deviation of {len(table.distinct('sample'))} drops"
    figure, axes = drawing.panels(title, 1, 2, share_y=True)
    for panel, end, other_end in zip(axes, ARRAYS, ("Users keep 2x2", "Stations keep 8x8"), strict=True):
        rows = table.where(varied_end=end)
        for scheme in SEARCHES:
            style = drawing.STYLES[scheme] | {"label": scheme}
            drawing.curve(
                panel, rows.where(scheme=scheme), "antennas", "sum_rate_bps_hz", drawing.deviation, **style
            )
        panel.set_xticks(rows.distinct("antennas"), rows.distinct("array"), size=8)
        panel.set(title=other_end, xlabel=f"Array at each {end}, spaced by antenna count")
    axes[0].set_ylabel(drawing.SUM_RATE)
    axes[0].set_ylim(bottom=0)
    axes[0].legend(loc="upper left")
    return figure


def _findings(table: Table) -> Iterator[Finding]:
    for end, paper_percent in PAPER_GAIN_PERCENT.items():
        rows = table.where(varied_end=end)
        smallest, *_, largest = rows.distinct("array")
        gains = {
            scheme: gain_text(
                *(rows.where(scheme=scheme, array=array)["sum_rate_bps_hz"] for array in (largest, smallest))
            )
            for scheme in SEARCHES
        }
        yield Finding(
            f"Sum rate from {smallest} to {largest} at the {end}", f"+{paper_percent}%", listed(gains)
        )


STUDY = Study("arrays", _measure, _draw, _findings, samples=500, quick_samples=20)
