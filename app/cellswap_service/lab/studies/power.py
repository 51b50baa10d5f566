"""Sum rate against transmit power: the paper's four schemes and wcs_plus, from full and large-scale CSI."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import cellswap
from cellswap import Network, Result
from cellswap.model.csi import Kind
from cellswap.simulation import grid
from cellswap_service.lab.studies import drawing, scores
from cellswap_service.lab.studies.estimates import gain_text, listed, mean_text
from cellswap_service.lab.studies.study import SEARCHES, Finding, Sample, Study, at_power
from cellswap_service.lab.studies.table import Row, Table

_POWERS_DBM = (10, 20, 30, 40, 50)
_BASELINES = ("fractional", "max_sinr", "max_sinr_shared")
_SCHEMES = (*SEARCHES, *_BASELINES)
_CSI: dict[str, Kind] = {"full": "channel", "large-scale": "path_gain"}
_SAME_USERS = "_on_max_sinr_users"
_LEADS = {
    scores.TRUE: "under true interference",
    scores.FULL_INTERFERENCE: "under full interference",
    scores.EVERY_BEAM: "with every beam on",
}
_ROW_TITLES = {
    scores.TRUE: "All under true interference",
    scores.FULL_INTERFERENCE: "Baselines under full interference",
    scores.WITHOUT_OWN_CELL: "The same, without their own cell's beams",
}


def _choices(network: Network, csi: NDArray[Any], kind: Kind, seed: int) -> dict[str, Result]:
    choices = {
        scheme: cellswap.solve(network, csi, kind=kind, algorithm=scheme, seed=seed) for scheme in _SCHEMES
    }
    # Dropping weak users raises a sum rate. With their links blocked, the searches get the same relief.
    relieved = csi.copy()
    relieved[np.equal(choices["max_sinr"].streams, 0)] = 0
    for scheme in SEARCHES:
        choices[scheme + _SAME_USERS] = cellswap.solve(
            network, relieved, kind=kind, algorithm=scheme, seed=seed
        )
    return choices


def _measure(samples: list[Sample]) -> Iterator[Row]:
    for sample in samples:
        scenario = grid(3, 12, seed=sample.seed)
        channel = scenario.channel()
        for power_dbm in _POWERS_DBM:
            network = at_power(scenario.network, power_dbm)
            for knowledge, kind in _CSI.items():
                csi = channel if kind == "channel" else scenario.path_gain
                for scheme, choice in _choices(network, csi, kind, sample.seed).items():
                    yield {
                        "sample": sample.number,
                        "tx_power_dbm": power_dbm,
                        "csi": knowledge,
                        "scheme": scheme,
                        "users_served": len(network.users) - len(choice.unserved),
                        **scores.sum_rates(network, channel, choice),
                    }


def _draw(table: Table) -> Figure:
    title = f"3 stations, 12 users: mean of {len(table.distinct('sample'))} drops, 95% interval"
    figure, axes = drawing.panels(title, len(_ROW_TITLES), len(_CSI))
    views = [(knowledge, score) for score in _ROW_TITLES for knowledge in _CSI]
    for panel, (knowledge, score) in zip(axes, views, strict=True):
        for scheme in _SCHEMES:
            rows, column = (
                table.where(csi=knowledge, scheme=scheme),
                score if scheme in _BASELINES else scores.TRUE,
            )
            drawing.curve(panel, rows, "tx_power_dbm", column, label=scheme, **drawing.STYLES[scheme])
        panel.set_title(f"{_ROW_TITLES[score]}\nChosen from {knowledge} CSI", size=11)
        panel.set(xlabel="Power of each station (dBm)", ylabel=drawing.SUM_RATE, xticks=_POWERS_DBM)
    # The last row is several times higher, and would flatten the others.
    for panel in axes[1:-2]:
        panel.sharey(axes[0])
    axes[-1].sharey(axes[-2])
    for panel in (axes[0], axes[-2]):
        panel.autoscale(axis="y")
        panel.legend()
    return figure


def _findings(table: Table) -> Iterator[Finding]:
    usual = table.where(tx_power_dbm=30)
    runs = {
        (csi, scheme): usual.where(csi=csi, scheme=scheme)
        for csi in _CSI
        for scheme in usual.distinct("scheme")
    }
    true = {run: rows[scores.TRUE] for run, rows in runs.items()}
    for csi in _CSI:
        means = {scheme: mean_text(true[csi, scheme]) for scheme in _SCHEMES}
        yield Finding(f"From {csi} CSI at 30 dBm: true sum rate, bit/s/Hz", "not given", listed(means))
        for score, scoring in _LEADS.items():
            leads = {scheme: gain_text(true[csi, "wcs"], runs[csi, scheme][score]) for scheme in _BASELINES}
            yield Finding(f"The lead of wcs over baselines scored {scoring}", "WCS leads", listed(leads))
        leads = {
            scheme: gain_text(true[csi, scheme + _SAME_USERS], true[csi, "max_sinr"]) for scheme in SEARCHES
        }
        yield Finding("The true lead over max_sinr, on the users that it serves", "not given", listed(leads))
    gains = {scheme: gain_text(*(true[csi, scheme] for csi in _CSI)) for scheme in _SCHEMES}
    yield Finding("Gain of full over large-scale CSI, at 30 dBm", "all gain, and WCS most", listed(gains))
    served = {scheme: f"{runs['full', scheme]['users_served'].mean():.1f}" for scheme in _SCHEMES}
    yield Finding("Users served of 12, from full CSI at 30 dBm", "not given", listed(served))


STUDY = Study("power", _measure, _draw, _findings, samples=500, quick_samples=10, samples_per_job=5)
