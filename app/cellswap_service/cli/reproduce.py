"""`cellswap reproduce`: the paper's experiments, as figures and tables."""

from pathlib import Path
from typing import Annotated

import typer


def reproduce(
    out: Annotated[Path, typer.Option(help="The folder for the figures and tables.", show_default=False)],
    studies: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="STUDY",
            help="All, or any of hetnet, power, arrays, mobility, fairness, convergence, cost, causes.",
            show_default=False,
        ),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Draw few samples: rough, but soon done.")] = False,
    seed: Annotated[int, typer.Option(min=0, max=10**12, help="Another seed draws other channels.")] = 0,
    workers: Annotated[
        int | None, typer.Option(min=1, help="How many processes to use.", show_default="one a core")
    ] = None,
) -> None:
    """Run the paper's experiments. Writes a PNG and a CSV for each, and summary.md."""
    from cellswap.extras import require_extra

    require_extra("matplotlib", "studies")
    require_extra("pymoo", "studies")
    from cellswap_service.lab.studies.runner import run_studies

    run_studies(studies or [], out, quick=quick, seed=seed, workers=workers)
