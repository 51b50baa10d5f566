import json
import subprocess
import sys
import uuid

import pytest

from cellswap_service.client import Client


@pytest.fixture
def client(service):
    with Client(service.url) as connected:
        yield connected


@pytest.fixture
def network_id():
    return f"emulator-{uuid.uuid4().hex}"


@pytest.fixture
def emulate(service, network_id):
    """Runs the command against the shared service, and returns its summary."""

    def run(*arguments):
        command = [sys.executable, "-m", "cellswap_service", "emulate", "--json", "--url", service.url]
        command += ["--network-id", network_id, *map(str, arguments)]
        return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=600).stdout)

    return run
