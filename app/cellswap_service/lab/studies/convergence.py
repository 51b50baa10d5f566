"""How soon WCS and a genetic algorithm come how near the optimum."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.stats import binomtest

import cellswap
from cellswap import Network
from cellswap.analysis import Objective, wcs_trace
from cellswap.simulation import grid
from cellswap_service.lab.studies import drawing
from cellswap_service.lab.studies.estimates import count_text, listed, margin, mean_text, percent_text
from cellswap_service.lab.studies.genetic import evolve
from cellswap_service.lab.studies.study import SEARCHES, Finding, Sample, Study, stopwatch
from cellswap_service.lab.studies.table import Row, Table

_STATIONS, _USERS = 4, 12
_STALL_GENERATIONS = {"genetic_50": 50, "genetic_200": 200}
# The genetic algorithm and exhaustive search take seconds a drop, so they run on one drop in so many.
_SLOW_METHODS_EVERY = 25
_HEURISTICS = (*SEARCHES, *_STALL_GENERATIONS)
_COLORS = (drawing.BLUE, drawing.VERMILION, drawing.GREEN, drawing.ORANGE)


@cache
def _every_feasible_vector() -> NDArray[np.int64]:
    """The 369,600 ways to put three users on each station."""
    vectors = np.empty((1, 0), np.int64)
    for _ in range(_USERS):
        loads = (vectors[:, :, None] == np.arange(_STATIONS)).sum(axis=1)
        extended, stations = np.nonzero(loads < _USERS // _STATIONS)
        vectors = np.column_stack([vectors[extended], stations])
    return vectors


def _runs(
    network: Network, channel: NDArray[Any], sample: Sample
) -> Iterator[tuple[str, float, list[float]]]:
    """Each method, its CPU time, and its best sum rate step by step (or at the end alone)."""
    for algorithm in (*SEARCHES, "exact"):
        elapsed_ms = stopwatch()
        result = cellswap.solve(network, channel, algorithm=algorithm, seed=sample.seed)
        cpu_ms = elapsed_ms()
        yield (
            algorithm,
            cpu_ms,
            wcs_trace(network, channel, seed=sample.seed) if algorithm == "wcs" else [result.utility],
        )
    if sample.number % _SLOW_METHODS_EVERY:
        return
    vectors = _every_feasible_vector()
    Objective(network, channel)(vectors[:1])  # Its first call compiles it, which is no part of any method.
    for method, generations in _STALL_GENERATIONS.items():
        elapsed_ms = stopwatch()
        evolution = evolve(network, channel, stall_generations=generations, seed=sample.seed)
        yield method, elapsed_ms(), evolution.trace
    elapsed_ms = stopwatch()
    optimum = float(Objective(network, channel)(vectors).max())
    yield "exhaustive", elapsed_ms(), [optimum]


def _measure(samples: list[Sample]) -> Iterator[Row]:
    for sample in samples:
        scenario = grid(_STATIONS, _USERS, seed=sample.seed)
        for method, cpu_ms, trace in _runs(scenario.network, scenario.channel(), sample):
            for step, best in enumerate(trace):
                yield {
                    "sample": sample.number,
                    "method": method,
                    "step": step,
                    "is_last": int(step == len(trace) - 1),
                    "sum_rate_bps_hz": best,
                    "whole_run_cpu_ms": cpu_ms,
                }


def _shares_of_optimum(table: Table, method: str) -> NDArray[np.float64]:
    ends = table.where(method=method, is_last=1)
    return np.asarray(
        ends["sum_rate_bps_hz"] / table.where(method="exact")["sum_rate_bps_hz"][ends["sample"]]
    )


def _is_optimal(table: Table, method: str) -> NDArray[np.bool_]:
    return np.isclose(_shares_of_optimum(table, method), 1, rtol=1e-6, atol=0)


def _draw_first_drop(swapping: Axes, breeding: Axes, drop: Table) -> None:
    best = {method: drop.where(method=method)["sum_rate_bps_hz"] for method in drop.distinct("method")}
    ends = {method: f"{method}, ends at {trace[-1]:.2f}" for method, trace in best.items()}
    swapping.plot(best["wcs"], markersize=3, label=ends["wcs"], **drawing.STYLES["wcs"])
    swapping.bar(
        range(1, len(best["wcs"])), np.diff(best["wcs"]), color=drawing.SKY, label="improvement by wcs"
    )
    swapping.axhline(best["wcs_plus"][0], color=drawing.VERMILION, linestyle="--", label=ends["wcs_plus"])
    breeding.plot(
        best["genetic_200"], color=drawing.ORANGE, marker="s", markevery=[-1], label=ends["genetic_200"]
    )
    breeding.plot(
        best["genetic_50"], color=drawing.GREEN, marker="o", markevery=[-1], label=ends["genetic_50"]
    )
    for panel, step in ((swapping, "Iteration"), (breeding, "Generation")):
        panel.axhline(best["exhaustive"][0], color="black", linewidth=0.8, zorder=1, label=ends["exhaustive"])
        panel.set(xlabel=step, ylabel=drawing.SUM_RATE, ylim=(0, 1.1 * best["exhaustive"][0]))
        panel.legend(loc="lower right", bbox_to_anchor=(1, 0.1))
    swapping.set_title("The first drop: WCS")
    breeding.set_title("The first drop: genetic algorithm")


def _draw_bars(panel: Axes, labels: list[str], percents: list[tuple[float, float, float]], form: str) -> None:
    """Each bar is given by its low end, its height and its high end."""
    low, height, high = np.maximum(0, np.transpose(percents))
    bars = panel.bar(
        labels, height, 0.6, yerr=np.abs([height - low, high - height]), capsize=3, color=_COLORS
    )
    panel.bar_label(bars, fmt=form, padding=2)
    panel.grid(visible=False, axis="x")
    panel.tick_params(axis="x", labelsize=9)
    panel.set_ylim(0, 1.06 * panel.get_ylim()[1])


def _draw(table: Table) -> Figure:
    figure, (swapping, breeding, hits, gaps) = drawing.panels("4 stations, 12 users: convergence", 2, 2)
    _draw_first_drop(swapping, breeding, table.where(sample=0))
    labels, found, missed = [], [], []
    for method in _HEURISTICS:
        optimal, shortfall = _is_optimal(table, method), 100 * (1 - _shares_of_optimum(table, method))
        # The exact interval, since a method may well succeed in every one of a few drops.
        low, high = binomtest(int(optimal.sum()), len(optimal)).proportion_ci()
        labels.append(f"{method}\n{len(optimal)} drops")
        found.append((100 * low, 100 * optimal.mean(), 100 * high))
        mean, reach = shortfall.mean(), margin(shortfall)
        missed.append((mean - reach, mean, mean + reach))
    _draw_bars(hits, labels, found, "{:.1f}")
    _draw_bars(gaps, labels, missed, "{:.2f}")
    hits.set(title="Optimum found, 95% interval", ylabel="% of drops")
    gaps.set(title="Mean shortfall, 95% interval", ylabel="% of the optimum")
    return figure


def _findings(table: Table) -> Iterator[Finding]:
    ends = {method: table.where(method=method, is_last=1) for method in table.distinct("method")}
    optimal = {method: count_text(_is_optimal(table, method)) for method in _HEURISTICS}
    yield Finding(
        "Drops where the optimum is found",
        "in its one drop: WCS, and GA with 200 to stall",
        listed(optimal),
    )
    yield Finding(
        "Mean share of the optimum, wcs",
        "100% in its one drop",
        percent_text(_shares_of_optimum(table, "wcs")),
    )
    yield Finding(
        "Drops where exact equals exhaustive search",
        "not given",
        count_text(_is_optimal(table, "exhaustive")),
    )
    yield Finding("Iterations of wcs", "32", mean_text(ends["wcs"]["step"]))
    generations = {method: mean_text(ends[method]["step"], 0) for method in _STALL_GENERATIONS}
    yield Finding("Generations, with 50 and 200 to stall", "215 and 417", listed(generations))
    medians_ms = {method: float(np.median(end["whole_run_cpu_ms"])) for method, end in ends.items()}
    times = {method: f"{ms:,.{2 if ms < 100 else 0}f} ms" for method, ms in medians_ms.items()}
    yield Finding("Median time of a run", "WCS 1.08 s, GA 86 s", listed(times))


STUDY = Study(
    "convergence",
    _measure,
    _draw,
    _findings,
    samples=20 * _SLOW_METHODS_EVERY,
    quick_samples=_SLOW_METHODS_EVERY + 1,
    samples_per_job=_SLOW_METHODS_EVERY,
)
