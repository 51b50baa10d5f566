"""The look that the figures share."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray
from PIL import Image

from cellswap.simulation.mobility import AREA_SIDE_M
from cellswap_service.lab.studies.estimates import margin
from cellswap_service.lab.studies.table import Table

SUM_RATE = "Sum rate (bit/s/Hz)"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
GREY = "#666666"
STYLES: dict[str, dict[str, Any]] = {
    "wcs": {"color": BLUE, "marker": "o", "linestyle": "-"},
    "wcs_plus": {"color": VERMILION, "marker": "x", "linestyle": "--"},
    "fractional": {"color": GREEN, "marker": "s", "linestyle": "-."},
    "max_sinr": {"color": PURPLE, "marker": "^", "linestyle": ":"},
    "max_sinr_shared": {"color": ORANGE, "marker": "v", "linestyle": "-"},
}
_PANEL_INCHES = (4.6, 3.7)
_DOTS_PER_INCH = 110


def panels(title: str, rows: int, columns: int, *, share_y: bool = False) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, in reading order."""
    figure = Figure((columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1] + 0.4), layout="constrained")
    figure.suptitle(title, fontweight="bold")
    axes = list(figure.subplots(rows, columns, sharey=share_y, squeeze=False).flat)
    for panel in axes:
        panel.grid(color="0.9")
        panel.set_axisbelow(True)
    return figure, axes


def curve(
    panel: Axes, table: Table, x: str, y: str, error: Callable[[NDArray[Any]], float] = margin, **style: Any
) -> None:
    """The mean of column y at each value of column x, with error bars."""
    groups = [table.where(**{x: value})[y] for value in table.distinct(x)]
    means, errors = [group.mean() for group in groups], [error(group) for group in groups]
    panel.errorbar(table.distinct(x), means, errors, capsize=3, markersize=5, linewidth=1.3, **style)


def deviation(samples: NDArray[Any]) -> float:
    return float(samples.std(ddof=1))


def grouped_bars(
    panel: Axes,
    labels: list[str],
    samples: dict[str, NDArray[Any]],
    error: Callable[[NDArray[Any]], float] = margin,
) -> None:
    """At each label, a bar for each scheme: the mean of one column of its samples x labels array."""
    width = 0.8 / len(samples)
    for place, (scheme, values) in enumerate(samples.items()):
        panel.bar(
            np.arange(len(labels)) - 0.4 + (place + 0.5) * width,
            values.mean(axis=0),
            width,
            yerr=[error(column) for column in values.T],
            error_kw={"linewidth": 1, "capsize": 1.5},
            color=STYLES[scheme]["color"],
            label=scheme,
        )
    panel.set_xticks(range(len(labels)), labels)
    panel.grid(visible=False, axis="x")


def area_map(panel: Axes, sites_m: ArrayLike, labels: list[str]) -> None:
    """The square, with its stations."""
    sites_m = np.asarray(sites_m)[:, :2]
    panel.scatter(sites_m[:, 0], sites_m[:, 1], s=110, marker="^", color="black", edgecolor="white", zorder=4)
    for site_m, label in zip(sites_m, labels, strict=True):
        box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 1}
        panel.annotate(
            label, site_m, (0, 9), textcoords="offset points", ha="center", size=8.5, bbox=box, zorder=2.5
        )
    panel.set(xlim=(0, AREA_SIDE_M), ylim=(0, AREA_SIDE_M), xlabel="x (m)", ylabel="y (m)", aspect="equal")


def save_png(figure: Figure, path: Path) -> None:
    """A palette makes the file about a third of the size."""
    rendered = io.BytesIO()
    figure.savefig(rendered, format="png", dpi=_DOTS_PER_INCH)
    with Image.open(rendered) as image:
        image.convert("RGB").quantize().save(path, optimize=True)
