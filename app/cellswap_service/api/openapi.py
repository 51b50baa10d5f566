"""Writes openapi/openapi.json under the working directory, or with --check says whether it is up to date."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from cellswap_service.api.app import create_api

_FILE = Path("openapi/openapi.json")


def main(check: Annotated[bool, typer.Option("--check", help="Compare, and write nothing.")] = False) -> None:
    text = json.dumps(create_api().openapi(), indent=2) + "\n"
    if not check:
        _FILE.parent.mkdir(exist_ok=True)
        _FILE.write_text(text)
    elif not _FILE.is_file() or _FILE.read_text() != text:
        sys.exit(f"{_FILE} is out of date; run python -m cellswap_service.api.openapi")


if __name__ == "__main__":
    typer.run(main)
