"""`cellswap solve`: decide from files, with no server."""

import gc
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cellswap_service.cli import options

if TYPE_CHECKING:
    from cellswap import Network, SlotCsi


def solve(
    network_file: Annotated[Path, typer.Argument(metavar="NETWORK.json", help="The network.")],
    csi_file: Annotated[
        list[Path],
        typer.Argument(
            metavar="CSI_FILE",
            help="JSON, .npy, .npz, .mat, HDF5, .xlsx, Parquet or a table, gzipped or not. "
            "Several are one a station, or one log, and - is standard input.",
        ),
    ],
    kind: options.Kind = None,
    axes: options.Axes = None,
    variable: options.Variable = None,
    subbands: options.Subbands = None,
    missing: options.Missing = None,
    columns: options.Columns = None,
    slot_s: options.SlotS = None,
    rsrp_index: options.RsrpIndex = None,
    algorithm: options.Algorithm = None,
    utility: options.Utility = None,
    alpha: options.Alpha = None,
    handover_cost: options.HandoverCost = None,
    handover_margin_db: options.HandoverMarginDb = None,
    smoothing: options.Smoothing = None,
    hold_slots: options.HoldSlots = None,
    headroom: options.Headroom = None,
    min_dwell_slots: options.MinDwellSlots = None,
    hysteresis_db: options.HysteresisDb = None,
    scheduler: options.Scheduler = None,
    deadline_ms: options.DeadlineMs = None,
    effort: options.Effort = None,
    seed: options.Seed = None,
    adapt_streams: options.AdaptStreams = None,
    min_sinr_db: options.MinSinrDb = None,
    start: Annotated[
        str | None,
        typer.Option(help="The vector to start from, or to score with fixed: 0,2,,1 (empty is unserved)."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in the shape of the API.")] = False,
) -> None:
    """Decide from files, with no server."""
    given = dict(locals())
    import orjson

    from cellswap import Policy, read_network
    from cellswap.formats.files import open_slots
    from cellswap.formats.logs.log import Log
    from cellswap.formats.reading import checked_reading
    from cellswap.formats.start import parse_start
    from cellswap.model.network import overridden
    from cellswap_service.cli.decision_tables import plain_console, print_decision, print_slots

    network = read_network(network_file)
    overrides = {name: given[name] for name in Policy.model_fields}
    policy = overridden(network.policy, overrides)
    vector = None if start is None else parse_start(start)
    reading = checked_reading(kind, axes, variable, subbands, missing, columns, slot_s, rsrp_index)
    slots = open_slots(csi_file, network, reading)
    many = reading.has_many(len(slots))
    if isinstance(slots, Log):
        plain_console(stderr=as_json).print(slots.summary, *slots.findings, sep="\n", soft_wrap=True)

    decisions = _decide(network, slots, many, vector, overrides)
    if as_json and many:
        typer.echo(b'{"items":[%s]}' % b",".join(map(orjson.dumps, decisions)))
    elif many:
        print_slots(decisions)
    else:
        (decision,) = decisions
        if as_json:
            typer.echo(orjson.dumps(decision))
        else:
            print_decision(network, policy.utility, decision)


def _decide(
    network: "Network",
    slots: "Iterable[SlotCsi]",
    many: bool,
    start: list[int | None] | None,
    overrides: dict[str, Any],
) -> Iterator[dict[str, Any]]:
    from rich.console import Console
    from rich.progress import track

    import cellswap
    from cellswap.compiled import pauses
    from cellswap.formats.files import limits_from_environment
    from cellswap.model.network import overridden
    from cellswap.solving.report_limits import check_reports_fit
    from cellswap_service.control.decision import id_fields, result_fields
    from cellswap_service.runtime.machine import default_solve_threads

    # The compiler's millions of objects would be walked for garbage after each kernel, and again at exit.
    pauses.listeners.append(lambda _: gc.freeze())
    keywords: dict[str, Any] = overrides | {"threads": default_solve_threads()}
    console = Console(stderr=True)
    label = "Deciding (a first run compiles the solver)"
    history, policy, limits = None, overridden(network.policy, overrides), limits_from_environment()
    tracked = track(slots, label, console=console, transient=True, disable=not console.is_terminal)
    for number, slot in enumerate(tracked):
        if isinstance(slot.csi, cellswap.Reports):
            check_reports_fit(network, slot.csi, policy, history, limits)
        result = cellswap.solve(
            network,
            slot.csi,
            kind=slot.kind,
            start=start,
            history=history,
            demand_bps=slot.demand_bps,
            **keywords,
        )
        history = cellswap.History.after(result, history)
        yield {"slot": number if many else None, **id_fields(network), **result_fields(result, slot)}
