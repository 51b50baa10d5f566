"""`cellswap compare`: what a log would have looked like under each scheme."""

from pathlib import Path
from typing import Annotated

import typer

from cellswap_service.cli import options

_PICTURES = (".png", ".svg", ".pdf")


def compare(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            help="A log of measurement reports, gzipped or not. Several files are read as one log. With "
            "--network, any file that solve reads will do.",
        ),
    ],
    network: Annotated[
        Path | None,
        typer.Option(
            metavar="NETWORK.json",
            help="The network. Without it, one is made from the log.",
            show_default=False,
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the figures as JSON, and the notes on standard error.")
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="OUT.png",
            help="Draw the gain with its interval, the load that moved, the rates and the handovers.",
            show_default=False,
        ),
    ] = None,
    tune: Annotated[
        Path | None,
        typer.Option(
            metavar="OUT.json",
            help="Fit a handover margin, a smoothing and cell offsets on the first half of the log, report "
            "on the second half, and write them as a network.",
            show_default=False,
        ),
    ] = None,
    delay_slots: Annotated[
        int | None,
        typer.Option(
            help="How many slots after its reports a decision acts. The default is 1, or 0 if there is "
            "only one slot. With 0, decisions have hindsight.",
            show_default=False,
        ),
    ] = None,
    interruption_s: Annotated[
        float | None,
        typer.Option(
            help="The seconds that each handover costs its user. The default is 0.05.", show_default=False
        ),
    ] = None,
    demand_bps: Annotated[
        float | None,
        typer.Option(
            help="The bit/s that each user wants, where the log does not say. Without a demand, users always "
            "have data.",
            show_default=False,
        ),
    ] = None,
    columns: options.Columns = None,
    slot_s: options.SlotS = None,
    rsrp_index: options.RsrpIndex = None,
    kind: options.Kind = None,
    axes: options.Axes = None,
    variable: options.Variable = None,
    subbands: options.Subbands = None,
    missing: options.Missing = None,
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
) -> None:
    """Estimate from a log what cellswap would have gained.

    It replays the log as recorded, under two plain handover rules and under cellswap, with late decisions.
    """
    given = dict(locals())
    import orjson

    from cellswap import Policy, read_network
    from cellswap.formats.reading import checked_reading
    from cellswap_service.cli.comparison_table import print_comparison, print_notes
    from cellswap_service.lab.compare.run import Request, compare_files
    from cellswap_service.lab.compare.tuning import write_network

    if plot is not None:
        _check_plot(plot)
    for output in filter(None, (plot, tune)):
        _check_output(output, [*files, *filter(None, [network])])
    findings = compare_files(
        files,
        None if network is None else read_network(network),
        checked_reading(kind, axes, variable, subbands, missing, columns, slot_s, rsrp_index),
        Request(
            {name: given[name] for name in Policy.model_fields},
            delay_slots,
            interruption_s,
            demand_bps,
            tune is not None,
        ),
    )
    if as_json:
        print_notes(findings)
        typer.echo(orjson.dumps(findings.as_json()))
    else:
        print_comparison(findings)
    if tune is not None and findings.offsets_db is not None:
        write_network(tune, findings.replay.network, findings.offsets_db)
    if plot is not None:
        from cellswap_service.lab.compare.plot import draw

        draw(findings, plot)


def _check_plot(path: Path) -> None:
    from cellswap import InvalidInputError
    from cellswap.extras import require_extra

    if path.suffix.lower() not in _PICTURES:
        raise InvalidInputError(
            f"--plot is {str(path)!r}, expected a name that ends in {', '.join(_PICTURES)}"
        )
    require_extra("matplotlib", "studies")


def _check_output(path: Path, inputs: list[Path]) -> None:
    """Before the work, which may take minutes."""
    from cellswap import InvalidInputError

    if not path.parent.is_dir():
        raise InvalidInputError(f"cannot write {path}: there is no folder {path.parent}")
    if path.is_dir():
        raise InvalidInputError(f"cannot write {path}: it is a folder")
    if path.resolve() in map(Path.resolve, inputs):
        raise InvalidInputError(f"cannot write {path}: it is being read; choose another name")
