import subprocess
import sys
from contextlib import contextmanager, suppress

import pytest

from cellswap_service.client import Client, NotFoundError
from tests.support.service import free_port, running_service, service_environment, wait_for

KEY = "a-key-for-the-demo"


@contextmanager
def demo(url, key):
    command = [sys.executable, "-m", "cellswap_service.lab.emulators.demo", url]
    env = service_environment({"CELLSWAP_API_KEY": key})
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=env
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def decision_after(client, slot):
    def newer():
        with suppress(NotFoundError):
            return next(client.history("demo", after=slot), None)

    return wait_for(newer, "a decision of the demo", 120)


@pytest.mark.slow
def test_the_demo_outlasts_an_absent_service_a_restart_and_a_deletion(tmp_path):
    port = free_port()
    url = f"http://127.0.0.1:{port}"

    def serve():
        return running_service("--port", str(port), env={"CELLSWAP_API_KEYS": KEY}, data_dir=tmp_path)

    with demo(url, KEY) as process, Client(url, api_key=KEY) as client:
        assert "waiting" in process.stderr.readline()
        with serve():
            first, second = decision_after(client, None), decision_after(client, 0)
            assert first.user_positions_m != second.user_positions_m
            assert not first.unserved
            assert not first.warnings
            assert client.get_network("demo").precoding == "rzf"
            assert set(first.streams) == {1, 2}
        with serve():
            assert decision_after(client, client.decision("demo").slot).revision == 1
            assert client.decision("demo", 0) == first
            client.delete_network("demo")
            assert decision_after(client, None).slot == 0
            with demo(url, "a-wrong-key") as refused:
                assert "the demo has stopped" in refused.stderr.read()
                assert refused.wait(60) == 1
            process.stdin.close()
            assert process.wait(60) == 0


def test_a_new_demo_carries_on_from_the_stored_history(service, client):
    newest = None
    for _ in range(2):
        with demo(service.url, ""):
            assert decision_after(client, newest).revision == 1
        newest = client.decision("demo").slot + 1  # one more may have been in flight
    client.delete_network("demo")
