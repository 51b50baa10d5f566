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
            metavar="FILE...",
            help="A log of measurement reports, gzipped or not; several files are one log. With --network, "
            "also any file that solve reads.",
        ),
    ],
    network: Annotated[
        Path | None,
        typer.Option(metavar="NETWORK.json", help="The network.", show_default="one made from the log"),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the figures as JSON, and the notes on standard error.")
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="OUT.png", help="Draw the rates and the handovers.", show_default=False),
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
    min_dwell_slots: options.MinDwellSlots = None,
    hysteresis_db: options.HysteresisDb = None,
    scheduler: options.Scheduler = None,
    deadline_ms: options.DeadlineMs = None,
    effort: options.Effort = None,
    seed: options.Seed = None,
    adapt_streams: options.AdaptStreams = None,
    min_sinr_db: options.MinSinrDb = None,
) -> None:
    """Replay a log as recorded, under strongest cell and under cellswap, and score all with one model."""
    given = dict(locals())
    import orjson

    from cellswap import Policy, read_network
    from cellswap.formats.reading import checked_reading
    from cellswap_service.cli.comparison_table import print_comparison, print_notes
    from cellswap_service.lab.compare.run import compare_files

    if plot is not None:
        _check_plot(plot)
    findings = compare_files(
        files,
        None if network is None else read_network(network),
        checked_reading(kind, axes, variable, subbands, missing, columns, slot_s, rsrp_index),
        {name: given[name] for name in Policy.model_fields},
    )
    if as_json:
        print_notes(findings)
        typer.echo(orjson.dumps(findings.as_json()))
    else:
        print_comparison(findings)
    if plot is not None:
        from cellswap_service.lab.compare.plot import draw

        draw(findings.comparison.schemes, plot)


def _check_plot(path: Path) -> None:
    """Before the work, which may take minutes."""
    from cellswap import InvalidInputError
    from cellswap.extras import require_extra

    if path.suffix.lower() not in _PICTURES:
        raise InvalidInputError(
            f"--plot is {str(path)!r}, expected a name that ends in {', '.join(_PICTURES)}"
        )
    if not path.parent.is_dir():
        raise InvalidInputError(f"cannot write {path}: there is no folder {path.parent}")
    require_extra("matplotlib", "studies")
