import json
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def released():
    """Reads a recording afresh, so that a test may change its copy."""
    folder = Path(__file__).with_name("released")
    return lambda name, release="1.0": json.loads((folder / release / f"{name}.json").read_text())


@pytest.fixture(params=["1.0", "1.1"])
def release(request):
    return request.param
