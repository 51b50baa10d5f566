"""`cellswap serve`: run the service."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer


def _option(text: str, default: str | bool = False) -> Any:
    return typer.Option(help=text, show_default=default)


def serve(
    host: Annotated[str | None, _option("The address to listen on.", "127.0.0.1")] = None,
    port: Annotated[int | None, _option("The port to listen on; 0 takes a free one.", "8000")] = None,
    workers: Annotated[int | None, _option("Solver processes.", "one a core and GiB, at most 4")] = None,
    redis_url: Annotated[
        str | None, _option("A Redis server, or any node of a Redis Cluster.", "the embedded store")
    ] = None,
    data_dir: Annotated[
        Path | None, _option("Where the embedded store keeps its files.", "your data directory")
    ] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Also run the built-in emulator against it.")] = False,
    repair: Annotated[
        bool, typer.Option("--repair", help="Cut damage out of the embedded store, keeping a copy.")
    ] = False,
) -> None:
    """Run the service.

    Each option is also a variable, such as CELLSWAP_PORT. docs/operations.md lists the others.

    Keys go in CELLSWAP_API_KEYS.
    """
    from cellswap_service.errors import StartupError
    from cellswap_service.runtime.settings import load_settings

    if sys.platform == "win32":
        raise StartupError("serve needs Linux or macOS; on Windows, run it under WSL or in Docker")

    settings = load_settings(
        host=host,
        port=port,
        workers=workers,
        redis_url=redis_url,
        data_dir=data_dir,
        demo=demo or None,
        repair=repair or None,
    )
    from cellswap_service.runtime.server import run

    run(settings)
