"""The picture of a comparison: each scheme's rates, and its handovers."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, PercentFormatter

from cellswap import InvalidInputError
from cellswap_service.lab.compare.record import PING_PONG_SLOTS, SchemeRecord
from cellswap_service.lab.studies.drawing import BLUE, GREY, VERMILION, panels

_COLOURS = {"recorded": GREY, "strongest": BLUE, "cellswap": VERMILION}
# Schemes often agree, so each line must show through the next.
_LINES = {"recorded": ("-", 4.0), "strongest": ("-", 1.8), "cellswap": ("--", 1.8)}
_POINTS = 1001
_BAR = 0.38


def draw(schemes: Mapping[str, SchemeRecord], path: Path) -> None:
    figure, (rates, handovers) = panels("Figures from cellswap's model, not measured in the network", 1, 2)
    _draw_rates(rates, schemes)
    _draw_handovers(handovers, schemes)
    try:
        figure.savefig(path, dpi=150)
    except OSError as error:
        raise InvalidInputError(f"cannot write {path}: {error.strerror}") from None


def _draw_rates(panel: Axes, schemes: Mapping[str, SchemeRecord]) -> None:
    for name, record in schemes.items():
        shares = np.linspace(0, 1, min(_POINTS, len(record.rates) + 1))
        rates = np.quantile(record.rates, shares, method="inverted_cdf")
        style, width = _LINES[name]
        alpha = 0.45 if name == "recorded" else 1
        panel.step(
            rates, shares, style, where="post", lw=width, color=_COLOURS[name], alpha=alpha, label=name
        )
    panel.set(
        xscale="log", title="Rates: further right is better", xlabel="A user's rate in a slot (bit/s/Hz)"
    )
    # A few dead links would otherwise take most of the width.
    lowest = min(float(np.quantile(record.rates, 0.005)) for record in schemes.values())
    low, high = panel.set_xlim(left=max(lowest / 1.2, panel.get_xlim()[0]))
    panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    panel.xaxis.set_major_formatter(FuncFormatter(lambda rate, _: f"{rate:g}"))
    panel.xaxis.set_minor_formatter(NullFormatter())
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    panel.set(ylabel="Share at or below that rate", ylim=(0, 1.02))
    panel.legend(loc="upper left")


def _draw_handovers(panel: Axes, schemes: Mapping[str, SchemeRecord]) -> None:
    places, colours = np.arange(len(schemes)), [_COLOURS[name] for name in schemes]
    every = [record.handovers for record in schemes.values()]
    back = [record.ping_pongs for record in schemes.values()]
    panel.bar_label(panel.bar(places - _BAR / 2, every, _BAR, color=colours), fmt="{:,.0f}")
    hatched = panel.bar(places + _BAR / 2, back, _BAR, color="white", edgecolor=colours, hatch="////")
    panel.bar_label(hatched, fmt="{:,.0f}")
    panel.set_xticks(places, list(schemes))
    panel.yaxis.set_major_locator(MaxNLocator(integer=True))
    panel.grid(visible=False, axis="x")
    panel.set(title="Handovers: fewer is better", ylabel="In the whole log", ylim=(0, 1.12 * max(1, *every)))
    panel.set_xlabel(f"Solid: all. Hatched: ping-pongs, back within {PING_PONG_SLOTS} slots")
