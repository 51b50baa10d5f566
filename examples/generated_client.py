"""A loop on the client that openapi-python-client writes to cellswap_api/, which must be on PYTHONPATH."""

import json
from pathlib import Path

from cellswap_api import Client
from cellswap_api.api.history import get_association
from cellswap_api.api.networks import put_network
from cellswap_api.api.slots import post_slot
from cellswap_api.models import Network
from cellswap_api.types import File

with Client("http://127.0.0.1:8000") as client:
    network = Network.from_dict(json.loads(Path("examples/network.json").read_text()))
    put_network.sync("generated-loop", client=client, body=network)
    for _ in range(3):
        with Path("examples/channel.npy").open("rb") as channel:
            decision = post_slot.sync("generated-loop", client=client, body=File(channel))
        print(decision.slot, decision.activation)
    print(get_association.sync("generated-loop", client=client).matrix)
