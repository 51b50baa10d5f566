"""The `cellswap` command. Each command imports what it needs when it runs, so that --help is instant."""

import sys
from typing import Annotated

import typer

from cellswap_service.cli.compare import compare
from cellswap_service.cli.day import day
from cellswap_service.cli.emulate import emulate
from cellswap_service.cli.plain_help import PlainCommand, PlainGroup
from cellswap_service.cli.reproduce import reproduce
from cellswap_service.cli.serve import serve
from cellswap_service.cli.solve import solve


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from cellswap import __version__

        typer.echo(f"cellswap {__version__}")
        raise typer.Exit


def _common_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None: ...


def main() -> None:
    app = typer.Typer(
        cls=PlainGroup,
        help="Load-balancing user association for mmWave MIMO networks.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(_common_options)
    for command in (serve, solve, compare, emulate, day, reproduce):
        app.command(cls=PlainCommand)(command)
    try:
        app(prog_name="cellswap")
    except Exception as error:
        from cellswap import CellswapError

        if not isinstance(error, CellswapError):
            raise
        sys.exit(f"cellswap: {error}")
