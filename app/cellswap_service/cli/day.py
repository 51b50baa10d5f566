"""`cellswap day`: what sleeping stations save over an emulated day."""

from pathlib import Path
from statistics import fmean
from typing import Annotated

import typer


def day(
    seed: Annotated[int, typer.Option(min=0, max=10**12, help="That of the first town.")] = 0,
    drops: Annotated[int, typer.Option(min=1, max=1000, help="How many towns to average over.")] = 1,
    slots: Annotated[int, typer.Option(min=24, max=86400, help="The decisions in a day.")] = 720,
    plot: Annotated[Path | None, typer.Option(help="Draw the first town's day in this PNG file.")] = None,
) -> None:
    """Emulate a day with sleeping stations, beside all awake and a greedy rule. It needs no server."""
    from cellswap import InvalidInputError
    from cellswap.extras import require_extra
    from cellswap_service.cli.decision_tables import plain_console, plain_table
    from cellswap_service.lab.day.loop import RULES, run_day

    if plot:
        require_extra("matplotlib", "studies")
    with plain_console(stderr=True).status("Running the day (a first run compiles the solver)"):
        days = {
            name: [run_day(rule, seed + at, slots) for at in range(drops)] for name, rule in RULES.items()
        }
    table = plain_table(["Rule"], ["kWh", "Saved", "Traffic lost", "Switchings", "Flaps", "Handovers"])
    energy = {name: fmean(each.energy_kwh for each in runs) for name, runs in days.items()}
    for name, runs in days.items():
        counts = zip(*((each.switchings, each.flaps, each.handovers) for each in runs), strict=True)
        table.add_row(
            name,
            f"{energy[name]:.1f}",
            f"{1 - energy[name] / energy['all awake']:.1%}",
            f"{fmean(each.lost for each in runs):z.2%}",
            *(f"{fmean(column):.0f}" for column in counts),
        )
    plain_console().print(
        table, "", "Figures are for one day. A flap undoes a switching of the 15 slots before."
    )
    if plot:
        from cellswap_service.lab.day.plot import plot_day

        try:
            plot_day({name: runs[0] for name, runs in days.items()}, plot)
        except OSError as error:
            raise InvalidInputError(f"cannot write {plot}: {error.strerror}") from None
