"""Writes openapi/openapi.json under the working directory, or with --check says whether it is up to date."""

import argparse
import json
import sys
from pathlib import Path

from cellswap_service.api.app import create_api

_FILE = Path("openapi/openapi.json")


def main(check: bool = False) -> None:
    text = json.dumps(create_api().openapi(), indent=2) + "\n"
    if not check:
        _FILE.parent.mkdir(exist_ok=True)
        _FILE.write_text(text)
    elif not _FILE.is_file() or _FILE.read_text() != text:
        sys.exit(f"{_FILE} is out of date; run python -m cellswap_service.api.openapi")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m cellswap_service.api.openapi", description=__doc__)
    parser.add_argument("--check", action="store_true", help="compare, and write nothing")
    main(parser.parse_args().check)
