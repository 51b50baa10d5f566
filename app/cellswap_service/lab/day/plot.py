"""One day under each rule."""

from pathlib import Path
from typing import Any

import numpy as np

from cellswap_service.lab.day.loop import Day
from cellswap_service.lab.studies.drawing import BLUE, GREY, ORANGE, panels, save_png


def plot_day(days: dict[str, Day], path: Path) -> None:
    figure, (offered, power, awake, lost) = panels("A day of rising and falling demand", 2, 2)
    for (name, day), colour in zip(days.items(), (GREY, ORANGE, BLUE), strict=True):
        hours = np.linspace(0, 24, len(day.power_w), endpoint=False)
        style: dict[str, Any] = {"color": colour, "label": name, "linewidth": 1.2}
        power.plot(hours, day.power_w / 1000, **style)
        awake.step(hours, day.is_awake.sum(axis=1), where="post", **style)
        lost.plot(
            hours, 100 * np.cumsum(day.offered_bps - day.delivered_bps) / day.offered_bps.sum(), **style
        )
    offered.plot(hours, day.offered_bps / 1e6, color="black", linewidth=1.2)
    labels = (
        "Traffic offered (Mbit/s)",
        "Power (kW)",
        "Stations awake",
        "Lost so far (% of the day's traffic)",
    )
    for panel, label in zip((offered, power, awake, lost), labels, strict=True):
        panel.set(xlabel="Hour", ylabel=label, xlim=(0, 24), xticks=range(0, 25, 4))
        panel.set_ylim(bottom=0)
    power.legend(loc="lower right")
    save_png(figure, path)
