import json
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def released():
    """Reads a recording afresh, so that a test may change its copy."""
    return lambda name: json.loads((Path(__file__).with_name("released") / f"{name}.json").read_text())
