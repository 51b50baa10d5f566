"""Iterations and time against the number of users."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import cellswap
from cellswap.simulation import grid
from cellswap_service.lab.studies import drawing
from cellswap_service.lab.studies.estimates import listed
from cellswap_service.lab.studies.study import SEARCHES, Finding, Sample, Study, stopwatch
from cellswap_service.lab.studies.table import Row, Table

_USERS = np.arange(6, 61, 6)
_LARGER_FROM = 30


class _Fit(NamedTuple):
    """Least squares through the means."""

    coefficients: NDArray[np.float64]
    values: NDArray[np.float64]
    r_squared: float


def _line(users: NDArray[Any]) -> list[NDArray[Any]]:
    return [users, np.ones_like(users)]


def _papers_law(users: NDArray[Any]) -> list[NDArray[Any]]:
    return [users**2 * np.log2(users), users**2, *_line(users)]


def _measure(samples: list[Sample]) -> Iterator[Row]:
    for sample in samples:
        for users in _USERS.tolist():
            scenario = grid(3, users, seed=sample.seed)
            channel = scenario.channel()
            for scheme in SEARCHES:
                elapsed_ms = stopwatch()
                result = cellswap.solve(scenario.network, channel, algorithm=scheme, seed=sample.seed)
                yield {
                    "sample": sample.number,
                    "users": users,
                    "scheme": scheme,
                    "cpu_ms": elapsed_ms(),
                    "iterations": result.solver.iterations,
                    "sum_rate_bps_hz": result.utility,
                }


def _means(table: Table, scheme: str, column: str) -> NDArray[np.float64]:
    """One for each number of users."""
    return np.asarray(table.where(scheme=scheme).by_sample(column).mean(axis=0))


def _fit(terms: list[NDArray[Any]], means: NDArray[np.float64]) -> _Fit:
    design = np.stack(terms, axis=1).astype(float)
    coefficients = np.linalg.lstsq(design, means)[0]
    values = design @ coefficients
    return _Fit(coefficients, values, float(1 - (means - values).var() / means.var()))


def _draw(table: Table) -> Figure:
    title = f"3 stations: mean and standard deviation of {len(table.distinct('sample'))} drops"
    figure, (iterations, time) = drawing.panels(title, 1, 2)
    # An iteration of wcs_plus is another thing, so its count has no place beside that of wcs.
    for panel, column, schemes, terms, law in (
        (iterations, "iterations", SEARCHES[:1], _line, "a K + b"),
        (time, "cpu_ms", SEARCHES, _papers_law, "a K² log K + b K² + c K + d"),
    ):
        panel.plot(
            _USERS,
            _fit(terms(_USERS), _means(table, "wcs", column)).values,
            "k",
            linewidth=1,
            label=f"fit of {law}",
        )
        for scheme in schemes:
            style = drawing.STYLES[scheme] | {"linestyle": "none", "label": scheme}
            drawing.curve(panel, table.where(scheme=scheme), "users", column, drawing.deviation, **style)
        panel.set(xlabel="Users, K", xticks=_USERS)
        panel.legend(loc="upper left")
    iterations.set(title="Iterations", ylabel="Swapping iterations", ylim=(0, None))
    time.set(title="Time of a whole decision", ylabel="CPU time (ms)", ylim=(0, None))
    return figure


def _power_text(values: NDArray[Any]) -> str:
    """The power of K that values grow by, over the larger networks, where fixed costs matter least."""
    larger = _USERS >= _LARGER_FROM
    return f"K^{_fit(_line(np.log(_USERS[larger])), np.log(values[larger])).coefficients[0]:.1f}"


def _findings(table: Table) -> Iterator[Finding]:
    iterations = _means(table, "wcs", "iterations")
    times_ms = {scheme: _means(table, scheme, "cpu_ms") for scheme in SEARCHES}
    line, law = _fit(_line(_USERS), iterations), _fit(_papers_law(_USERS), times_ms["wcs"])
    # A smooth curve fits either law with R² near 1, so the power of K is the sharper test.
    growth = f"Their growth from K = {_LARGER_FROM} to {_USERS[-1]}"
    yield Finding(
        "Iterations of wcs, fitted by a line",
        "fits",
        f"{line.coefficients[0]:.1f} a user, R² {line.r_squared:.3f}",
    )
    yield Finding(growth, "K", _power_text(iterations))
    yield Finding("Times of wcs, fitted by a K² log K + b K² + c K + d", "fits", f"R² {law.r_squared:.3f}")
    powers = {scheme: _power_text(ms) for scheme, ms in times_ms.items()}
    yield Finding(growth, f"K² log K, about {_power_text(_papers_law(_USERS)[0])}", listed(powers))


STUDY = Study("cost", _measure, _draw, _findings, samples=500, quick_samples=10, samples_per_job=5)
