"""A comparison, for a terminal: the verdict, the figures behind it, and then what was assumed."""

from rich.console import Console
from rich.table import Table

from cellswap.formats.common.wording import listed
from cellswap_service.cli.decision_tables import plain_console, plain_table
from cellswap_service.lab.compare.caveats import assumptions, caveats
from cellswap_service.lab.compare.findings import Findings
from cellswap_service.lab.compare.record import PING_PONG_SLOTS
from cellswap_service.lab.compare.verdict import NAMES, gain_text, verdict

_RATES = {
    "user_geometric_mean_bps_hz": "Geometric mean",
    "user_cell_edge_bps_hz": "Cell edge",
    "sum_rate_bps_hz": "Sum rate",
}
_COUNTS = {"handovers": "Handovers", "ping_pongs": "Ping-pongs"}
_TRAFFIC = {
    "delivered_share": ("Delivered", ".1%"),
    "satisfied_share": ("Satisfied", ".1%"),
    "power_w": ("Power (W)", ",.0f"),
    "energy_wh": ("Energy (Wh)", ",.1f"),
    "asleep": ("Asleep", ",.1f"),
}
_MOST_STATIONS = 12
_LEGEND = (
    "Rates are in bit/s/Hz. The geometric mean and the cell edge (the 5th percentile) are over the users' "
    "mean rates, after the time lost to handovers. The sum rate is a slot's, before that loss. A ping-pong "
    f"is a return within {PING_PONG_SLOTS} slots."
)


def print_comparison(findings: Findings) -> None:
    console = plain_console()
    _print(console, verdict(findings))
    console.print("", _schemes(findings), "")
    if findings.traffic_changes:
        console.print(_traffic(findings), "")
    _print(console, [f"cellswap over {name}: {gain_text(gain)}" for name, gain in findings.gains.items()])
    console.print("", _stations(findings), "")
    _print(console, [*_moves(findings), *_tuning(findings), _LEGEND])
    _print(console, [*assumptions(findings), *caveats(findings)])


def print_notes(findings: Findings) -> None:
    """What JSON leaves out, on standard error."""
    notes = [*verdict(findings), *_tuning(findings), *assumptions(findings), *caveats(findings)]
    _print(plain_console(stderr=True), [note for note in notes if note])


def _schemes(findings: Findings) -> Table:
    records = findings.replay.records
    has_unserved = any(record.unserved for record in records.values())
    table = plain_table(["Scheme"], [*_RATES.values(), *_COUNTS.values(), *["Unserved"] * has_unserved])
    table.padding = (0, 0, 0, 1) if has_unserved else (0, 1)
    for name, row in findings.figures.items():
        counts = [row[key] for key in _COUNTS] + [records[name].unserved] * has_unserved
        table.add_row(name, *(_rate(row[key]) for key in _RATES), *(f"{count:,}" for count in counts))
    return table


def _traffic(findings: Findings) -> Table:
    columns = {key: column for key, column in _TRAFFIC.items() if key in findings.figures["cellswap"]}
    table = plain_table(["Scheme"], [label for label, _ in columns.values()])
    for name, row in findings.figures.items():
        table.add_row(name, *(format(row[key], style) for key, (_, style) in columns.items()))
    return table


def _stations(findings: Findings) -> Table:
    columns = {
        f"Users, {name}": [f"{users:,.1f}" for users in findings.mean_users(name)]
        for name in (findings.reference, "cellswap")
    }
    if findings.offsets_db is not None:
        columns["Offset (dB)"] = [f"{offset:+g}" if offset else "0" for offset in findings.offsets_db]
    table, ids = plain_table(["Station"], list(columns)), findings.stations
    for at in findings.most_changed(_MOST_STATIONS):
        table.add_row(ids[at], *(column[at] for column in columns.values()))
    return table


def _moves(findings: Findings) -> list[str]:
    moves = [
        f"{users:,.1f} from {source} to {target}"
        for source, target, users in findings.moves()
        if users >= 0.05
    ]
    sentences = [f"The users that cellswap moves, on average: {listed(moves)}."] * bool(moves)
    if len(findings.stations) > _MOST_STATIONS:
        sentences.append(f"Of {len(findings.stations):,} stations, the table has those that change most.")
    return [" ".join(sentences), ""] if sentences else []


def _tuning(findings: Findings) -> list[str]:
    if findings.offsets_db is None:
        return []
    gain, reference = findings.gain("offsets", findings.reference), NAMES[findings.reference]
    worth = f"With no controller, the cell offsets give {gain_text(gain)} over {reference}"
    if not any(findings.offsets_db):
        worth = "No cell offset helped there, so all are 0"
    elif not (findings.is_shown(gain) and findings.is_shown(findings.gain("offsets", "strongest"))):
        worth += ". That is not shown to beat both it and a plain strongest-cell rule, so do not set them yet"
    return [
        f"The margin, the smoothing and the offsets were fitted on the first {findings.span.start:,} slots, "
        f"and every figure is from the other {len(findings.span):,}. {worth}.",
        "",
    ]


def _rate(bps_hz: float) -> str:
    return f"{bps_hz:,.3f}" if bps_hz >= 0.1 else f"{bps_hz:.3g}"


def _print(console: Console, lines: list[str]) -> None:
    # Only a terminal has a width to wrap at. In a pipe, a line stays a line.
    for line in lines:
        console.print(line, soft_wrap=not console.is_terminal)
