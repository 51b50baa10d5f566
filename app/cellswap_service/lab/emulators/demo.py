"""The emulator behind `cellswap serve --demo`: `python -m cellswap_service.lab.emulators.demo URL`."""

import contextlib
import logging
import os
import sys
import threading
import time
from typing import NoReturn

from cellswap.simulation import grid
from cellswap_service.client import AccessError, Client, ServiceError
from cellswap_service.lab.emulators.builtin import BuiltinEmulator
from cellswap_service.lab.emulators.loop import closed_loop
from cellswap_service.lab.emulators.nr_radio import with_nr_radio
from cellswap_service.runtime.settings import DEMO_NETWORK

_INTERVAL_S = 0.5
_PAUSE_AFTER_FAULT_S = 1.0
_log = logging.getLogger(__name__)


def demo_emulator() -> BuiltinEmulator:
    """Spare seats let the loads differ, and the handover cost keeps fading from reshuffling the map."""
    emulator = BuiltinEmulator(grid(4, 20, seats=7, seed=1))
    emulator.network = with_nr_radio(emulator.network, handover_cost=0.5)
    return emulator


def run(client: Client) -> NoReturn:
    """Outlasts any fault but a refused key, and puts its network back if that was deleted or replaced."""
    emulator = demo_emulator()
    last_fault = None
    while True:
        try:
            client.put_network(DEMO_NETWORK, emulator.network)
            for _ in closed_loop(client, DEMO_NETWORK, emulator, _INTERVAL_S):
                last_fault = None
        except AccessError as error:
            sys.exit(f"the demo has stopped: {error}")
        except ServiceError as error:
            if str(error) != last_fault:
                _log.warning("the demo is waiting: %s", error)
            last_fault = str(error)
            time.sleep(_PAUSE_AFTER_FAULT_S)


def _exit_with_parent() -> None:
    """Standard input closes however the service ends, SIGKILL included."""
    while os.read(sys.stdin.fileno(), 1024):
        pass
    os._exit(0)


def main(url: str) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    # A slot that fails is not worth resending: the next one is as good to watch.
    client = Client(url, api_key=os.environ.get("CELLSWAP_API_KEY"), retry_for_s=0)
    with client, contextlib.suppress(KeyboardInterrupt):
        run(client)


if __name__ == "__main__":
    main(sys.argv[1])
