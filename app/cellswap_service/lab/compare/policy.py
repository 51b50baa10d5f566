"""The policy that `compare` runs cellswap with."""

from typing import Any

from cellswap import InvalidInputError, Network
from cellswap.model.network import overridden

OWN_POLICY: dict[str, Any] = {"utility": "proportional_fair", "handover_margin_db": 2.0, "handover_cost": 0.1}
"""Fills every field that neither the network nor a flag sets. docs/logs.md states it and its result."""


def with_own_policy(network: Network, flags: dict[str, Any]) -> Network:
    unset = {name: value for name, value in OWN_POLICY.items() if name not in network.policy.model_fields_set}
    network = with_policy(
        network, unset | {name: value for name, value in flags.items() if value is not None}
    )
    if network.policy.algorithm == "fixed":
        raise InvalidInputError("the algorithm fixed only scores a given vector; pass --algorithm wcs_plus")
    return network


def with_policy(network: Network, fields: dict[str, Any]) -> Network:
    return network.model_copy(update={"policy": overridden(network.policy, fields)})
