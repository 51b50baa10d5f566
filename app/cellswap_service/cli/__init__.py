"""The `cellswap` command. Each command imports what it needs when it runs, so that --help is instant."""

import sys

import typer

from cellswap_service.cli.emulate import emulate
from cellswap_service.cli.reproduce import reproduce
from cellswap_service.cli.serve import serve
from cellswap_service.cli.solve import solve


def main() -> None:
    app = typer.Typer(
        help="Load-balancing user association for mmWave MIMO networks.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for command in (serve, solve, emulate, reproduce):
        app.command()(command)
    try:
        app(prog_name="cellswap")
    except Exception as error:
        from cellswap import CellswapError

        if not isinstance(error, CellswapError):
            raise
        sys.exit(f"cellswap: {error}")
