"""A comparison, for a terminal."""

from rich.console import Console

from cellswap_service.cli.decision_tables import plain_console, plain_table
from cellswap_service.lab.compare.record import PING_PONG_SLOTS
from cellswap_service.lab.compare.run import Findings

_FROM_THE_MODEL = "The rates come from cellswap's model, and were not measured in the network."
_RATES = {
    "geometric_mean_bps_hz": "Geometric mean",
    "cell_edge_bps_hz": "Cell edge",
    "sum_rate_bps_hz": "Sum rate",
}
_COUNTS = {"handovers": "Handovers", "ping_pongs": "Ping-pongs"}


def print_comparison(findings: Findings) -> None:
    schemes = findings.comparison.schemes
    figures = {name: record.figures() for name, record in schemes.items()}
    has_unserved = any(record.unserved for record in schemes.values())
    table = plain_table(["Scheme"], [*_RATES.values(), *_COUNTS.values(), *["Unserved"] * has_unserved])
    table.padding = (0, 0, 0, 1) if has_unserved else (0, 1)
    for name, row in figures.items():
        counts = [row[key] for key in _COUNTS] + [schemes[name].unserved] * has_unserved
        table.add_row(name, *(_rate(row[key]) for key in _RATES), *(f"{count:,}" for count in counts))

    console = plain_console()
    _print(console, findings.survey.preamble)
    console.print("", table, "")
    ours = figures.pop("cellswap")
    for name, theirs in figures.items():
        gains = [
            f"{label.lower()} {ours[key] / theirs[key] - 1:+z.1%}"
            for key, label in _RATES.items()
            if theirs[key]
        ]
        _print(console, [f"cellswap over {name}: {', '.join(gains)}"] * bool(gains))
    console.print()
    legend = (
        "They are in bit/s/Hz, over every served user in every slot; the cell edge is the 5th percentile, "
        f"and the sum is a slot's. A ping-pong is a return within {PING_PONG_SLOTS} slots."
    )
    _print(console, [f"{_FROM_THE_MODEL} {legend}", _goal(findings), *findings.caveats])


def print_notes(findings: Findings) -> None:
    """What JSON leaves out, on standard error."""
    _print(plain_console(stderr=True), [*findings.survey.preamble, _FROM_THE_MODEL, *findings.caveats])


def _goal(findings: Findings) -> str:
    comparison = findings.comparison
    policy, (*others, ours) = comparison.network.policy, comparison.schemes.values()
    goal = f"cellswap ran {policy.algorithm} for {policy.utility}"
    goal += ", and proved each slot optimal." if comparison.is_optimal else "."
    if "recorded" in comparison.schemes:
        goal += " It and strongest act on each report at once, which the recorded network could not."
    is_restless = ours.ping_pongs > min(other.ping_pongs for other in others)
    if is_restless and not (policy.handover_cost or policy.min_dwell_slots):
        goal += " Handovers cost it nothing; for fewer, try --handover-cost 0.1 or --min-dwell-slots 10."
    return goal


def _rate(bps_hz: float) -> str:
    return f"{bps_hz:,.3f}" if bps_hz >= 0.1 else f"{bps_hz:.3g}"


def _print(console: Console, lines: list[str]) -> None:
    # Only a terminal has a width to wrap at. In a pipe, a line stays a line.
    for line in lines:
        console.print(line, soft_wrap=not console.is_terminal)
