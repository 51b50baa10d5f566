"""The picture of a comparison: the gain with its interval, the users' rates, and the load that moved."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, PercentFormatter

from cellswap import InvalidInputError
from cellswap_service.lab.compare.findings import Findings
from cellswap_service.lab.compare.record import PING_PONG_SLOTS
from cellswap_service.lab.compare.samples import percentile
from cellswap_service.lab.compare.verdict import NAMES
from cellswap_service.lab.studies.drawing import BLUE, GREEN, GREY, PURPLE, VERMILION, panels

_COLOURS = {"recorded": GREY, "strongest": BLUE, "a3": GREEN, "offsets": PURPLE, "cellswap": VERMILION}
# Schemes often agree, so each line must show through the next.
_LINES = {"recorded": ("-", 4.0), "a3": (":", 1.8), "offsets": ("-.", 1.8), "cellswap": ("--", 1.8)}
_PERCENTS = np.linspace(0, 100, 501)
_BAR = 0.38
_LABEL_BOX = {"facecolor": "white", "edgecolor": "none", "pad": 1}
_MOST_STATIONS, _LONGEST_LABEL = 12, 16


def draw(findings: Findings, path: Path) -> None:
    figure, axes = panels("Figures from cellswap's model, not measured in the network", 2, 2)
    for panel, fill in zip(axes, (_draw_gains, _draw_loads, _draw_rates, _draw_handovers), strict=True):
        fill(panel, findings)
    try:
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise InvalidInputError(f"cannot write {path}: {error.strerror}") from None


def _draw_gains(panel: Axes, findings: Findings) -> None:
    reference = findings.reference
    names = [name for name in findings.figures if name != reference]
    for place, name in enumerate(names):
        gain, low, high = findings.gain(name, reference)
        if gain is not None:
            bounds = None if low is None or high is None else [[gain - low], [high - gain]]
            panel.errorbar(gain, place, xerr=bounds, fmt="o", color=_COLOURS[name], capsize=5, linewidth=2)
            panel.annotate(
                f"{gain:+z.1%}",
                (gain, place),
                (0, 9),
                textcoords="offset points",
                ha="center",
                bbox=_LABEL_BOX,
            )
    panel.axvline(0, color="black", linewidth=1)
    panel.set_yticks(range(len(names)), names)
    panel.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    panel.xaxis.set_major_formatter(PercentFormatter(1))
    panel.margins(x=0.12)
    panel.grid(visible=False, axis="y")
    title = "Gain over" if findings.is_shown(findings.headline) else "No gain is shown over"
    interval = "with its 95% interval" if findings.replay.blocks > 1 else "too short for an interval"
    panel.set(title=f"{title} {NAMES[reference]}", ylim=(len(names) - 0.5, -0.6))
    panel.set_xlabel(f"Users' geometric mean rate, {interval}")


def _draw_loads(panel: Axes, findings: Findings) -> None:
    loads = {name: findings.mean_users(name) for name in (findings.reference, "cellswap")}
    shown, ids = findings.most_changed(_MOST_STATIONS), findings.stations
    for side, (name, load) in zip((-0.5, 0.5), loads.items(), strict=True):
        panel.barh(np.arange(len(shown)) + side * _BAR, load[shown], _BAR, color=_COLOURS[name], label=name)
    # Ids are the user's text, in which a dollar sign is no formula.
    labels = [ids[at] if len(ids[at]) <= _LONGEST_LABEL else f"…{ids[at][-_LONGEST_LABEL:]}" for at in shown]
    panel.set_yticks(range(len(shown)), labels, parse_math=False)
    panel.invert_yaxis()
    panel.grid(visible=False, axis="y")
    part = f", on the {len(shown)} that change most" * (len(shown) < len(ids))
    panel.set(title="The load that moved", xlabel=f"Mean users of a station{part}")
    panel.legend()


def _draw_rates(panel: Axes, findings: Findings) -> None:
    for name in findings.figures:
        rates = percentile(*findings.replay.user_means(name), _PERCENTS)
        style, width = _LINES.get(name, ("-", 1.8))
        alpha = 0.45 if name == "recorded" else 1
        # A few dead links would otherwise take most of the width.
        rates = np.maximum(rates, rates[len(rates) // 2] / 1000)
        panel.plot(rates, _PERCENTS, style, lw=width, color=_COLOURS[name], alpha=alpha, label=name)
    panel.set(xscale="log", title="Rates: further right is better", xlabel="A user's mean rate (bit/s/Hz)")
    low, high = panel.get_xlim()
    subs = range(1, 10) if high < 5 * low else (1, 2, 5) if high < 300 * low else (1,)
    panel.xaxis.set_major_locator(LogLocator(subs=list(subs)))
    panel.xaxis.set_major_formatter(FuncFormatter(lambda rate, _: f"{rate:g}"))
    panel.xaxis.set_minor_formatter(NullFormatter())
    panel.yaxis.set_major_formatter(PercentFormatter())
    panel.set(ylabel="Users at or below that rate", ylim=(0, 102))
    panel.legend(loc="lower right")


def _draw_handovers(panel: Axes, findings: Findings) -> None:
    records = findings.replay.records
    places, colours = np.arange(len(records)), [_COLOURS[name] for name in records]
    every = [record.handovers for record in records.values()]
    back = [record.ping_pongs for record in records.values()]
    panel.bar_label(panel.bar(places - _BAR / 2, every, _BAR, color=colours), fmt="{:,.0f}")
    hatched = panel.bar(places + _BAR / 2, back, _BAR, color="white", edgecolor=colours, hatch="////")
    panel.bar_label(hatched, fmt="{:,.0f}")
    panel.set_xticks(places, list(records))
    panel.yaxis.set_major_locator(MaxNLocator(integer=True))
    panel.grid(visible=False, axis="x")
    panel.set(title="Handovers: fewer is better", ylim=(0, 1.12 * max(1, *every)))
    panel.set_xlabel(f"Solid: all. Hatched: ping-pongs, back within {PING_PONG_SLOTS} slots")
